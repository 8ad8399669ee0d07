"""report.html in a real browser, with the network off."""

from xml.etree import ElementTree

import pytest
from waiting import wait_until

from vsbbo.benchmark.report import build_report
from vsbbo.benchmark.results.record import Status

pytestmark = pytest.mark.needs("chromium")


@pytest.fixture
def report_of(campaign, browse):
    def visit(runs):
        folder = campaign(runs)
        return browse(build_report([folder]).write(folder))

    return visit


def drawn(chart):
    chart.scroll_into_view_if_needed()
    chart.locator(".legendtext").first.wait_for()
    return chart


def first_column(table):
    return table.locator("tbody td:first-child").all_inner_texts()


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_text(encoding="utf-8")


def test_a_reader_can_sort_filter_select_switch_and_save(report_of, run):
    # Costs of 5 to 150, which would come in another order as text.
    costs = {f"P{at}": 5 * (1 + 7 * at % 30) for at in range(30)}
    runs = [
        run(problem, solver, {factor * cost: 0.0}, variant=variant)
        for variant, factor in (("plain", 1), ("noisy", 2))
        for problem, cost in costs.items()
        for solver in ("a", "b")
    ]
    runs += [run("Q", s, {}, Status.MAX_EVALS, variant=v) for v in ("plain", "noisy") for s in ("a", "b")]
    page = report_of(runs)

    profiles = page.locator("#section-2 .chart:visible")
    assert profiles.locator("h3").all_inner_texts() == [
        "Performance profile, evaluations",
        "Performance profile, time",
        "Data profile",
    ]
    assert drawn(profiles.last).locator(".scatterlayer .trace").count() == 2
    figure = ElementTree.fromstring(saved(page, profiles.last.get_by_role("button", name="SVG")))
    assert "evaluations / (n + 1)" in figure.itertext()

    table, chart = (page.locator(f".browser:visible .{part}") for part in ("table", "chart"))
    by_cost = sorted(costs, key=costs.get)
    table.get_by_role("button", name="a", exact=True).click()
    assert first_column(table) == by_cost[:25]
    table.locator("th[aria-sort]").click()
    table.get_by_role("button", name="Next").click()
    assert first_column(table) == [*by_cost[4::-1], "Q"]

    table.get_by_role("searchbox").fill("p17")
    assert first_column(table) == ["P17"]
    table.get_by_text("P17").click()
    assert chart.locator("h3").inner_text() == "P17, n = 2"
    assert drawn(chart).locator(".plot").evaluate("plot => plot.data[0].x.at(-1)") == costs["P17"]

    page.get_by_role("tab", name="noisy").first.click()
    assert table.locator("h3").inner_text() == "Evaluations to solve, noisy"
    assert "P0,2,0.0,100.0,10,10\n" in saved(page, table.get_by_role("button", name="CSV"))


def test_the_best_score_of_each_column_stands_out(report_of, run):
    page = report_of([run("P", "slow", {40: 0.0}), run("P", "quick", {10: 0.0})])
    # Both solve the problem, so neither stands out for that.
    assert page.locator("tr", has_text="quick").locator(".best").all_inner_texts() == [
        "1",
        "1",
        "100.0",
        "100.0",
    ]
    assert page.locator(".best").count() == 4


def test_names_stay_text(report_of, run):
    names = [
        "<img src=x onerror=alert(1)>",
        "</script><script>alert(2)",
        "<b>&amp;</b>",
        "{{ 7*7 }} $x$ <!--",
    ]
    page = report_of(
        [run(problem, solver, {9: 0.0}, variant=names[0]) for problem in names for solver in names]
    )
    assert first_column(page.locator("#section-2 .table")) == 2 * names  # scores, and significant differences
    assert first_column(page.locator(".browser .table")) == names
    assert drawn(page.locator(".chart").first).locator(".legendtext").all_text_contents() == names
    assert drawn(page.locator(".browser .chart")).locator("h3").inner_text() == f"{names[0]}, n = 2"
    assert page.locator("main img, main b").count() == 0


def test_ticks_read_plainly_and_the_toolbar_leaves_the_plot_free(report_of, run):
    chart = drawn(report_of([run("P", "a", {10: 0.0}), run("P", "b", {450: 0.0})]).locator(".chart").first)
    assert {"20", "50"} <= set(chart.locator(".xtick").all_text_contents())
    toolbar, plot = (chart.locator(name).first.bounding_box() for name in (".modebar", ".nsewdrag"))
    assert toolbar["y"] + toolbar["height"] <= plot["y"]


def test_a_long_legend_is_whole_and_leaves_the_curves_their_room(report_of, run):
    page = report_of([run("P", f"a solver with the long name {k}", {10 + k: 0.0}) for k in range(18)])
    chart = drawn(page.locator(".chart").first)
    wait_until(lambda: chart.locator(".nsewdrag").bounding_box()["height"] > 200, seconds=30)
    legend, last = (chart.locator(name).last.bounding_box() for name in (".legend .bg", ".legendtext"))
    assert last["y"] + last["height"] <= legend["y"] + legend["height"]
