"use strict";

const ROWS_ON_A_PAGE = 25;
const MOST_WHOLE_TICKS = 12;
const collator = new Intl.Collator(undefined, { numeric: true });

function dataOf(element) {
  return JSON.parse(element.querySelector(":scope > script").textContent);
}

function download(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text]));
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}

function sortKey(cell) {
  return cell.classList.contains("text") ? cell.textContent : Number(cell.dataset.value ?? cell.textContent);
}

// Missing values come last in both directions.
function sorted(rows, column, direction) {
  const keyed = rows.map((row) => [sortKey(row.cells[column]), row]);
  keyed.sort(([a], [b]) => {
    if (typeof a === "string") return direction * collator.compare(a, b);
    return Number.isNaN(a) - Number.isNaN(b) || direction * ((a > b) - (a < b));
  });
  return keyed.map(([, row]) => row);
}

// Only the rows of the current page are in the document, so a long table stays quick.
function setUpTable(figure) {
  const body = figure.querySelector("tbody");
  const filter = figure.querySelector("input");
  const pager = figure.querySelector(".pager");
  const [previous, next] = pager.querySelectorAll("button");
  const headers = [...figure.querySelectorAll("th")];
  let rows = [...body.rows];
  let page = 0;

  function show(newPage) {
    page = newPage;
    const wanted = filter.value.trim().toLowerCase();
    const holdsIt = (cell) => cell.textContent.toLowerCase().includes(wanted);
    const matching = wanted ? rows.filter((row) => [...row.cells].some(holdsIt)) : rows;
    const first = page * ROWS_ON_A_PAGE;
    const last = Math.min(first + ROWS_ON_A_PAGE, matching.length);
    body.replaceChildren(...matching.slice(first, last));
    pager.firstElementChild.textContent = last ? `${first + 1}–${last} of ${matching.length}` : "No row matches";
    previous.disabled = page === 0;
    next.disabled = last === matching.length;
  }

  headers.forEach((header, column) => {
    header.onclick = () => {
      const ascending = header.ariaSort !== "ascending";
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.ariaSort = ascending ? "ascending" : "descending";
      rows = sorted(rows, column, ascending ? 1 : -1);
      show(0);
    };
  });
  for (const button of [previous, next]) button.onclick = () => show(page + Number(button.dataset.step));
  for (const button of figure.querySelectorAll("[data-download]")) {
    const format = button.dataset.download;
    button.onclick = () => download(`${figure.dataset.name}.${format}`, dataOf(figure)[format]);
  }
  filter.oninput = () => show(0);
  filter.hidden = pager.hidden = rows.length <= ROWS_ON_A_PAGE;
  show(0);
}

function span(values) {
  return values.reduce((a, b) => Math.max(a, b), -Infinity) - values.reduce((a, b) => Math.min(a, b), Infinity);
}

// About a label a decade. Left to itself, plotly crowds a short logarithmic axis with every digit.
function logTickCount(axis, values) {
  const logs = axis.range ?? values.filter((value) => value > 0).map(Math.log10);
  return Math.min(Math.max(Math.ceil(span(logs)), 3), 10);
}

function styled(layout, data) {
  const style = { gridcolor: "#eceff3", linecolor: "#5d6877", ticks: "outside", zeroline: false, automargin: true };
  for (const [name, axis] of Object.entries({ x: layout.xaxis, y: layout.yaxis })) {
    Object.assign(axis, style, { exponentformat: "power", minorloglabels: "complete" });
    axis.title.standoff = 8;
    const values = data.flatMap((series) => series[name]);
    // As a power, 20 would read "2×10".
    if (axis.type === "log") Object.assign(axis, { nticks: logTickCount(axis, values), tickformat: ",~g" });
    else if (axis.whole && span(values) < MOST_WHOLE_TICKS) axis.dtick = 1;
  }
  return {
    ...layout,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1d2530" },
    margin: { t: 30, r: 16, b: 40, l: 48 }, // The toolbar lies in the top one.
    legend: { orientation: "h", x: 0, y: 0, xref: "container", yref: "container", yanchor: "bottom", maxheight: 0.6 },
    hoverlabel: { namelength: -1 },
  };
}

// `points`, if given, holds the x and y of each series.
function draw(figure, points) {
  const { data, layout } = dataOf(figure);
  points?.forEach(([x, y], series) => Object.assign(data[series], { x, y }));
  const plot = figure.querySelector(".plot");
  const isFirst = !plot.on;
  Plotly.react(plot, data, styled(layout, data), {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
  });
  if (isFirst) plot.on("plotly_afterplot", () => makeRoomForLegend(plot));
  makeRoomForLegend(plot);
}

// A long legend would squeeze the curves.
function makeRoomForLegend(plot) {
  const height = `${Math.ceil(plot.querySelector(".legend .scrollbox")?.getBBox().height ?? 0)}px`;
  if (plot.style.getPropertyValue("--legend") === height) return;
  plot.style.setProperty("--legend", height);
  if (plot.offsetParent) Plotly.Plots.resize(plot);
}

// Charts are drawn as they come into view: a report can hold hundreds.
const firstDrawings = new Map();
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => reveal(entry.target)),
  { rootMargin: "300px" },
);

function reveal(figure) {
  firstDrawings.get(figure)?.();
  firstDrawings.delete(figure);
  watcher.unobserve(figure);
}

function setUpChart(figure) {
  firstDrawings.set(figure, () => draw(figure));
  watcher.observe(figure);
  figure.querySelector("[data-download]").onclick = () =>
    Plotly.downloadImage(figure.querySelector(".plot"), {
      format: "svg",
      filename: figure.dataset.name,
      width: 640,
      height: 480,
    });
}

function setUpBrowser(browser) {
  const rows = [...browser.querySelector("tbody").rows];
  const figure = browser.querySelector(".chart");
  let data;
  let selected;

  function select(index) {
    data ??= dataOf(browser);
    firstDrawings.delete(figure);
    selected?.classList.remove("selected");
    selected = rows[index];
    selected.classList.add("selected");
    figure.querySelector("h3").textContent = data.titles[index];
    draw(figure, data.curves[index]);
  }

  rows.forEach((row, index) => {
    row.tabIndex = 0;
    row.onfocus = () => select(index);
  });
  if (rows.length) firstDrawings.set(figure, () => select(0));
}

function chooseTab(label) {
  for (const tabs of document.querySelectorAll(".tabs")) {
    const buttons = [...tabs.firstElementChild.children];
    const panels = tabs.querySelectorAll(":scope > [role=tabpanel]");
    const chosen = buttons.findIndex((button) => button.textContent === label);
    if (chosen < 0) continue;
    buttons.forEach((button, index) => {
      button.ariaSelected = index === chosen;
      panels[index].hidden = index !== chosen;
    });
  }
}

document.querySelectorAll(".chart").forEach(setUpChart);
document.querySelectorAll(".browser").forEach(setUpBrowser);
document.querySelectorAll(".table").forEach(setUpTable);
for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => chooseTab(tab.textContent);
addEventListener("beforeprint", () => [...firstDrawings.keys()].filter((figure) => figure.offsetParent).forEach(reveal));
