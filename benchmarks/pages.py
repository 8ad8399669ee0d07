"""Put measured tables into a page of the docs, each between `<!-- its name -->` and `<!-- end -->`."""

import re


def publish(tables, page=None):
    """Print the tables by name, and rewrite them in `page`. An empty one leaves its place as it is."""
    for name, table in tables.items():
        print(f"### {name}\n\n{table}\n")
        if page and table:
            text = page.read_text(encoding="utf-8")
            place = re.search(rf"<!-- {re.escape(name)} -->\n(.*?)<!-- end -->", text, re.DOTALL)
            if place is None:
                raise SystemExit(f"{page} has no place marked <!-- {name} -->.")
            page.write_text(f"{text[: place.start(1)]}{table}\n{text[place.end(1) :]}", encoding="utf-8")
