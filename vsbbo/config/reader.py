"""Build plain data from YAML's nodes. No tag constructs an object, so nothing is ever evaluated."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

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
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels. Check the brackets and the aliases."

Entries = dict[str, tuple[ScalarNode, Node]]  # the nodes of each key and its value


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
    builder = _Builder(source)
    try:
        roots = list(_Composer(text).documents())
        if len(roots) > 1:
            raise builder.error(roots[1], "this is a second document. Remove the '---', or split the file.")
        return Document(builder.value(roots[0], (), roots[0]) if roots else None, source, builder.origins)
    except (yaml.YAMLError, UnicodeError) as error:
        raise _syntax_error(error, text, source) from None
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None


class _Composer(yaml.composer.Composer, yaml.resolver.BaseResolver):
    """PyYAML's, on the parser in C. The composer in C would overflow the stack on deep brackets."""

    def __init__(self, text: str) -> None:
        super().__init__()
        parser = _PARSER(text)
        self.check_event, self.peek_event = parser.check_event, parser.peek_event
        self.get_event = parser.get_event

    def documents(self) -> Iterator[Node]:
        """Without the empty ones."""
        while self.check_node():
            node: Any = self.get_node()
            if not isinstance(node, ScalarNode) or _scalar(node) is not None:
                yield node

    def compose_node(self, *place: Any) -> Any:
        if not self.check_event(yaml.AliasEvent):  # YAML lets an anchor be defined anew, and PyYAML does not.
            self.anchors.pop(self.peek_event().anchor, None)
        return super().compose_node(*place)

    def resolve(self, *_: Any, **__: Any) -> Any:
        """A node has a tag only if one was written."""


class _Builder:
    """Expands the aliases, and notes where each value was written."""

    def __init__(self, source: str) -> None:
        self._source = source
        self.origins: dict[Key, Origin] = {}
        self._entries = cache(self._merged_entries)  # Merges of merges would take exponential time.

    def value(self, node: Node, key: Key, place: Node) -> Any:
        """`place` gives the line: in a mapping, that of the key."""
        if len(key) > MAX_DEPTH:
            raise self.error(place, _TOO_DEEP)
        if len(self.origins) >= MAX_VALUES:
            raise InputError(
                f"{self.origins[key[:1]]}: more than the limit of {MAX_VALUES:,} values once aliases are "
                "expanded. Use fewer."
            )
        self._check(node)
        self.origins[key] = origin = Origin(self._source, _line(place))
        if isinstance(node, MappingNode):
            return {
                name: self.value(each, (*key, name), at) for name, (at, each) in self._entries(node).items()
            }
        if isinstance(node, SequenceNode):
            return [self.value(each, (*key, index), each) for index, each in enumerate(node.value)]
        value = _scalar(node)
        if not isinstance(value, str | None):
            self.origins[key] = replace(origin, spelling=node.value)
        return value

    def error(self, node: Node, message: str) -> InputError:
        return InputError(f"{Origin(self._source, _line(node))}: {message}")

    def _merged_entries(self, mapping: MappingNode) -> Entries:
        """With those that `<<: *a` or `<<: [*a, *b]` brings in. Earlier parents win."""
        entries: Entries = {}
        for key, node in mapping.value:
            if not isinstance(key, ScalarNode):
                raise self.error(key, "a key must be a name. Put quotes around text that has braces.")
            self._check(key)
            if key.value in entries:
                first = _line(entries[key.value][0])
                raise self.error(
                    key, f"the key '{key.value}' is repeated from line {first}. Keep one of the two."
                )
            entries[key.value] = key, node
        if "<<" in entries and not entries["<<"][0].style:
            key, merged = entries.pop("<<")
            for parent in merged.value if isinstance(merged, SequenceNode) else [merged]:
                if not isinstance(parent, MappingNode):
                    raise self.error(key, "'<<' merges mappings only. Write it as '<<: *name'.")
                entries = self._entries(parent) | entries
        return entries

    def _check(self, node: Node) -> None:
        if node.tag and node.tag not in _HARMLESS_TAGS:
            tag = node.tag.replace(_STANDARD, "!!")
            raise self.error(node, f"the tag {tag} is not allowed: nothing here is evaluated. Write a value.")
        if isinstance(node, ScalarNode) and UNDECODED in node.value:
            shown = without_passwords(node.value)[:60]
            raise self.error(node, f"'{shown}' is in an unknown encoding. Save the file as UTF-8.")


def _scalar(node: Any) -> Any:
    is_text = node.tag == _STANDARD + "str" or (node.style and not node.tag)
    return node.value if is_text else interpret(node.value)


def _line(node: Any) -> int:
    return node.start_mark.line + 1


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
        f"{Origin(source, index + 1)}: not valid YAML ({problem}). {_remedy(error, lines[index])}\n"
        f"    {HIDDEN if is_hidden else without_passwords(lines[index])[:120]}"
    )


def _remedy(error: Exception, line: str) -> str:
    if line.lstrip().startswith("```"):
        return "Remove the lines of backticks, which belong to the page that this was copied from."
    if isinstance(error, yaml.composer.ComposerError):
        return "Define its &anchor above, or quote it if it is text."
    if "\t" in line:
        return "Indent with spaces, not tabs."
    if "\\" in line and '"' in line:
        return "Put text with backslashes in single quotes."
    return "Check the indentation, that brackets and quotes are closed, and that each key ends in ': '."
