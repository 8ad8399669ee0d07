"""Build plain data from YAML's events. No tag constructs an object, so nothing is ever evaluated."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from vsbbo.config.document import Document, Key, Origin
from vsbbo.config.passwords import HIDDEN, names_storage, without_passwords
from vsbbo.config.scalars import interpret
from vsbbo.config.text import UNDECODED, read_text
from vsbbo.errors import InputError

MAX_VALUES = 100_000
MAX_DEPTH = 32

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_STANDARD = "tag:yaml.org,2002:"
_HARMLESS_TAGS = {_STANDARD + name for name in ("str", "int", "float", "bool", "null", "seq", "map")}
_MERGE = "<<"


def read_yaml(path: str | PathLike[str]) -> Any:
    """The data in a YAML file. Nothing in it is evaluated.

    Args:
        path: The file.

    Raises:
        InputError: It cannot be read, or is not one document of plain YAML.
    """
    return read_document(path).data


def read_document(path: str | PathLike[str]) -> Document:
    """The data in a YAML file, with the line of each value.

    Args:
        path: The file.

    Raises:
        InputError: It cannot be read, or is not one document of plain YAML.
    """
    return parse_document(read_text(Path(path)), str(path))


def parse_document(text: str, source: str) -> Document:
    try:
        root = _Composer(yaml.parse(text, _PARSER), source).root()
    except (yaml.YAMLError, UnicodeError) as error:
        raise _syntax_error(error, text, source) from None
    document = Document(None, source)
    if root is not None:
        document.data = _expand(root, (), document.origins)
    return document


@dataclass(frozen=True)
class _Node:
    """A scalar, or a list or dict of nodes. Aliases share nodes, so size and depth are known unexpanded."""

    content: Any
    origin: Origin
    size: int = 1
    depth: int = 0

    def moved_to(self, line: int | None) -> "_Node":
        origin = Origin(self.origin.source, line, self.origin.spelling)
        return _Node(self.content, origin, self.size, self.depth)


class _Composer:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, _Node] = {}

    def root(self) -> _Node | None:
        root = None
        for event in self._events:
            if not isinstance(event, yaml.DocumentStartEvent):
                continue
            node = self._node(next(self._events), 0)
            if node.content is None:
                continue
            if root is not None:
                raise self._error(
                    event, "a second document starts here. Remove the '---', or split the file."
                )
            root = node
        return root

    def _node(self, event: Any, level: int) -> _Node:
        node = self._alias(event) if isinstance(event, yaml.AliasEvent) else self._written(event, level)
        self._check_depth(event, level + node.depth)
        return node

    def _alias(self, event: Any) -> _Node:
        if event.anchor not in self._anchors:
            raise self._error(
                event, f"*{event.anchor} refers to no finished &{event.anchor} above. Quote it if it is text."
            )
        return self._anchors[event.anchor]

    def _written(self, event: Any, level: int) -> _Node:
        self._check_tag(event)
        self._check_depth(event, level)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = self._list(event, level)
        else:
            node = self._mapping(event, level)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any) -> _Node:
        text = self._text(event)
        quoted = bool(event.style) and event.tag is None
        value = text if quoted or event.tag == _STANDARD + "str" else interpret(text)
        spelling = None if value is None or isinstance(value, str) else text
        return _Node(value, Origin(self._source, _line(event), spelling))

    def _list(self, start: Any, level: int) -> _Node:
        items, size = [], 1
        for event in self._until(yaml.SequenceEndEvent):
            items.append(self._node(event, level + 1))
            size = self._checked_size(event, size + items[-1].size)
        depth = 1 + max((item.depth for item in items), default=0)
        return _Node(items, Origin(self._source, _line(start)), size, depth)

    def _mapping(self, start: Any, level: int) -> _Node:
        entries: dict[str, _Node] = {}
        size, merges = 1, False
        for event in self._until(yaml.MappingEndEvent):
            key = self._key(event, entries)
            merges |= key == _MERGE and not event.style
            entries[key] = self._node(next(self._events), level + 1).moved_to(_line(event))
            size = self._checked_size(event, size + entries[key].size)
        if merges:
            entries = _inherited(entries.pop(_MERGE)) | entries
        depth = 1 + max((entry.depth for entry in entries.values()), default=0)
        return _Node(entries, Origin(self._source, _line(start)), size, depth)

    def _key(self, event: Any, earlier: dict[str, _Node]) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self._error(event, "a key must be a name. Put quotes around text that has braces.")
        self._check_tag(event)
        key = self._text(event)
        if key in earlier:
            first = earlier[key].origin.line
            raise self._error(event, f"the key '{key}' is repeated from line {first}. Keep one of the two.")
        return key

    def _text(self, event: Any) -> str:
        if UNDECODED in event.value:
            raise self._error(
                event,
                f"'{without_passwords(event.value)[:60]}' is in an unknown encoding. Save the file as UTF-8.",
            )
        return event.value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _check_tag(self, event: Any) -> None:
        if event.tag is not None and event.tag not in _HARMLESS_TAGS:
            tag = event.tag.replace(_STANDARD, "!!")
            raise self._error(
                event, f"the tag {tag} is not allowed: nothing here is evaluated. Write a value."
            )

    def _check_depth(self, event: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self._error(
                event, f"nested deeper than the limit of {MAX_DEPTH} levels. Check the brackets."
            )

    def _checked_size(self, event: Any, size: int) -> int:
        if size > MAX_VALUES:
            raise self._error(
                event, f"more than the limit of {MAX_VALUES:,} values once aliases are expanded. Use fewer."
            )
        return size

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{Origin(self._source, _line(event))}: {message}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _inherited(merged: _Node) -> dict[str, _Node]:
    """The entries that `<<: *a` or `<<: [*a, *b]` brings in. Earlier parents win."""
    entries: dict[str, _Node] = {}
    for parent in merged.content if isinstance(merged.content, list) else [merged]:
        if not isinstance(parent.content, dict):
            raise InputError(f"{merged.origin}: '<<' merges mappings only. Write it as '<<: *name'.")
        entries = parent.content | entries
    return entries


def _expand(node: _Node, key: Key, origins: dict[Key, Origin]) -> Any:
    origins[key] = node.origin
    if isinstance(node.content, dict):
        return {name: _expand(child, (*key, name), origins) for name, child in node.content.items()}
    if isinstance(node.content, list):
        return [_expand(child, (*key, index), origins) for index, child in enumerate(node.content)]
    return node.content


def _syntax_error(error: Exception, text: str, source: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        unprintable = (i for i, line in enumerate(lines, 1) if not line.replace("\t", "").isprintable())
        return InputError(
            f"{Origin(source, next(unprintable, None))}: holds characters that are not text. "
            "Save the file as plain text in UTF-8."
        )
    index = min(error.problem_mark.line, len(lines) - 1)
    problem = error.problem
    if error.context_mark is not None and error.context_mark.line < index:
        problem = f"{problem}, {error.context} that starts on line {error.context_mark.line + 1}"
    # The line may go on with the value of a key above it, or be that of a --set.
    key_line = next((line for line in lines[index::-1] if line[:1].isalpha()), "")
    is_hidden = names_storage(source) or (key_line != lines[index] and names_storage(key_line))
    return InputError(
        f"{Origin(source, index + 1)}: not valid YAML ({problem}). {_remedy(lines[index])}\n"
        f"    {HIDDEN if is_hidden else without_passwords(lines[index])[:120]}"
    )


def _remedy(line: str) -> str:
    if line.lstrip().startswith("```"):
        return "Remove the lines of backticks, which belong to the page that this was copied from."
    if "\t" in line:
        return "Indent with spaces, not tabs."
    if "\\" in line and '"' in line:
        return "Put text with backslashes in single quotes."
    return "Check the indentation, that brackets and quotes are closed, and that each key ends in ': '."
