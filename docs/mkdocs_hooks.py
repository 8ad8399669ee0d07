"""Let pages that are written for browsing the repository work on the site too.

A link may lead out of docs/, to a file or a folder. The site then gets a page that shows it.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent

# Code is matched first, so that nothing in it counts as a link.
_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\((?![a-z]+:)(?P<path>[^)#\s]+)", re.MULTILINE | re.DOTALL)
# Scripts rewrite the tables between such marks. Python-Markdown would take the closing one for a row.
_MARK = re.compile(r"^<!--.*-->$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [DOCS / file.src_uri for file in files.documentation_pages()]
    while waiting:
        path = waiting.pop()
        text = _markdown(path)
        if (page := files.get_file_from_path(_address(path))) is not None:
            page.content_string = _relinked(text, path)
        else:
            files.append(File.generated(config, _address(path), content=_relinked(text, path)))
        for target in _targets(text, path):
            is_new = target not in waiting and files.get_file_from_path(_address(target)) is None
            if is_new and target.exists() and not target.is_relative_to(DOCS):
                waiting.append(target)
    return files


def _markdown(path: Path) -> str:
    title = f"# `{path.relative_to(ROOT)}`\n\n"
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if not each.name.startswith((".", "__pycache__")))
        return title + "".join(f"- [`{name}`]({name})\n" for name in names)
    try:
        text = path.read_text("utf-8")
    except UnicodeDecodeError:
        return f"{title}This file is not text.\n"
    if path.suffix == ".md":
        return _MARK.sub("", text)
    return f"{title}````{path.suffix.removeprefix('.')}\n{text.rstrip()}\n````\n"


def _address(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    # MkDocs leaves out names that begin with a dot.
    return f"repository/{path.relative_to(ROOT).as_posix().replace('.', '_')}.md"


def _target(link: str, page: Path) -> Path:
    return ((page if page.is_dir() else page.parent) / link).resolve()


def _targets(text: str, page: Path) -> Iterator[Path]:
    return (_target(found["path"], page) for found in _LINK.finditer(text) if found["path"])


def _relinked(text: str, page: Path) -> str:
    def relink(found: re.Match[str]) -> str:
        if not found["path"]:
            return found[0]
        return "](" + os.path.relpath(_address(_target(found["path"], page)), Path(_address(page)).parent)

    return _LINK.sub(relink, text)
