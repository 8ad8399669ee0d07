"""No index has a package called vsbbo, so no page and no message may tell people to fetch it by name."""

import re

import pytest
from docs.pages import ROOT

FOLDERS = ("docs", "vsbbo", "cluster", "tuning", "configs", "benchmarks", ".ci")
BY_NAME = re.compile(r"""(?<![\w/])vsbbo\[|\b(?:pipx? install|uv add) (?:-\S+ )*['"]?vsbbo(?![\w/])""")


def test_nothing_advises_installing_vsbbo_by_name():
    files = [ROOT / "README.md", *(path for folder in FOLDERS for path in (ROOT / folder).rglob("*"))]
    texts = {
        path: path.read_text("utf-8", "replace") for path in files if path.is_file() and path.suffix != ".pyc"
    }
    assert [str(path.relative_to(ROOT)) for path, text in texts.items() if BY_NAME.search(text)] == []


@pytest.mark.parametrize(
    ("advice", "is_by_name"),
    [
        ("pip install 'vsbbo[peers]'", True),
        ("Both sides need vsbbo[jobs].", True),
        ("pip install --upgrade vsbbo", True),
        ("pip install '.[peers]'", False),
        ("pip install './vsbbo[peers]'", False),
    ],
)
def test_advice_by_name_is_told_from_advice_by_path(advice, is_by_name):
    assert bool(BY_NAME.search(advice)) == is_by_name
