"""Fill in `{name}` and `{name:format}`, and notice those that were meant for a variable but miss it."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from vsbbo.errors import InputError
from vsbbo.program.fields import field_text, long_values, width_of

# ${name} belongs to a script, and {name: 1} to YAML or the like.
PLACEHOLDER = re.compile(
    r"(?<!\$)\{([^\W\d]\w*(?:\[\d+\])?)(?::([^\s{}]*| [^\s{}]*[deEfFgG]| [<>^=]\d[^\s{}]*))?\}"
)
_BRACED = re.compile(r"(?<!\$)\{( *([^\W\d]\w*) *)(?::[^\s{}]*)?\}")
# What Python's f-strings would take, or nearly: { x[0] }, {x[-1]}, {k!r}, {k=}, {k:.{n}f} and {k:.3f }.
_LOOKALIKE = re.compile(
    r"(?<!\$)\{ *([^\W\d]\w*)(\[[-\d: ]+\])? *(?:![rsa]|=)?"
    r"(?:: *[^\s{}]*\d[deEfFgG] *|:[^\s{}]*(?:(?:\{\w*\}[^\s{}]*){1,2}(?<=[deEfFgG]))?)?\}"
)
# Of a word to a variable's name, for a misspelling; less suffices if that variable is used nowhere.
_LIKENESS, _LIKENESS_IF_UNUSED = 0.82, 0.6

Values = Mapping[str, Any]  # Variables without a name are called x[0], x[1] and so on.


class Range(NamedTuple):
    low: float
    high: float
    is_whole: bool


class Text(NamedTuple):
    """A template, or the words of a command."""

    title: str
    content: str
    is_command: bool = False

    def place(self, position: int) -> str:
        if self.is_command:
            return self.title
        line = len(re.findall(r"\r\n?|\n", self.content[:position])) + 1
        return f"{self.title}, line {line}"

    def variables_for(self, found: re.Match[str], names: Collection[str]) -> list[str]:
        """Those that a placeholder stands for. Checking and filling both ask here, so they agree."""
        if found[1] in names:
            return [found[1]]
        if found[1] == "x" and self.is_command:
            return list(names)
        if not (found[1].startswith("x[") and (self.is_command or not are_named(names))):
            return []
        if (index := int(found[1][2:-1])) >= len(names):
            place = self.place(found.start())
            raise InputError(f"{place} asks for {found[0]}, but the last variable is x[{len(names) - 1}].")
        return [list(names)[index]]

    def uses(self, names: Collection[str]) -> Iterator[tuple[re.Match[str], str]]:
        """Each placeholder with each of its variables."""
        for found in PLACEHOLDER.finditer(self.content):
            yield from ((found, name) for name in self.variables_for(found, names))

    def words_for(self, found: re.Match[str], values: Values) -> list[str]:
        return [self.fitted(found, name, [values[name]]) for name in self.variables_for(found, values)]

    def fitted(self, found: re.Match[str], name: str, values: Sequence[Any]) -> str:
        """The longest text of these values, which must fit the placeholder's width."""
        word, width = (
            max((self.formatted(found, value) for value in values), key=len),
            width_of(found[2] or ""),
        )
        if len(word) > width > 0:
            shown = word if len(word) < 40 else "of any length"
            raise InputError(
                f"{self.place(found.start())}: {found[0]} has {width} columns, but {name} can be {shown}. "
                "Narrow its bounds, choose a format that fits, or leave out the width."
            )
        return word

    def formatted(self, found: re.Match[str], value: Any) -> str:
        try:
            return field_text(value, found[2] or "")
        except (ValueError, OverflowError):
            raise InputError(
                f"{self.place(found.start())}: the format in {found[0]} does not suit the value {value!r}. "
                f"Write one of Python's, such as {{{found[1]}:12.5e}} for a number or {{{found[1]}:4d}} for "
                "an integer."
            ) from None


def are_named(names: Collection[str]) -> bool:
    return "x[0]" not in names


def names_in(text: str) -> set[str]:
    return {found[1] for found in PLACEHOLDER.finditer(text)}


def check_names(texts: Sequence[Text], names: Collection[str], used: Collection[str]) -> None:
    """That no placeholder is a misspelt name, and that every name is among those used."""
    for text in texts:
        for found in _unknown_names(text, names) if are_named(names) else ():
            likeness, name = max((_likeness(found[2], name), name) for name in names)
            if likeness >= (_LIKENESS if name in used else _LIKENESS_IF_UNUSED):
                raise InputError(
                    f"{text.place(found.start())}: {found[0]} is no variable. Did you mean {{{name}}}?"
                )
        _check_lookalikes(text, names)
    for name in names:
        if name not in used:
            is_scripted = any(f"${{{name}}}" in text.content for text in texts)
            raise InputError(
                f"The variable {name} is used nowhere, so the program cannot depend on it. Write {{{name}}} "
                f"in the command or a template{', without a $ before it' * is_scripted}, or leave it out."
            )


def check_formats(texts: Sequence[Text], names: Collection[str], ranges: Mapping[str, Range]) -> None:
    """That no number can outgrow its field, and that none is rounded to one text wherever it stands."""
    constant, varying, checked = {}, set(), set()
    for text in texts:
        for found, name in text.uses(names):
            if name not in ranges:
                continue
            low, high, is_whole = ranges[name]
            is_open = math.isinf(low) or math.isinf(high)
            if width_of(found[2] or "") and (found[2], ranges[name]) not in checked:
                text.fitted(found, name, long_values(low, high, is_whole))
                checked.add((found[2], ranges[name]))
            if (
                is_whole
                or is_open
                or low == high
                or text.formatted(found, low) != text.formatted(found, high)
            ):
                varying.add(name)
            else:
                constant[name] = (
                    f"{text.place(found.start())}: {found[0]} gives {text.formatted(found, low).strip()}"
                )
    for name, complaint in constant.items():
        if name not in varying:
            raise InputError(f"{complaint} for every value of {name}. Write {{{name}}}, or {{{name}:.10e}}.")


def _check_lookalikes(text: Text, names: Collection[str]) -> None:
    """That nothing in braces is about a variable, and yet would reach the program as it is."""
    for found in _LOOKALIKE.finditer(text.content):
        placeholder = PLACEHOLDER.fullmatch(found[0])
        if placeholder and text.variables_for(placeholder, names):
            continue
        is_point = found[1] == "x" and (found[2] or text.is_command or not are_named(names))
        if (found[1] in names and not found[2]) or (
            is_point and (text.is_command or "x" not in _own_words(text))
        ):
            name = found[1] if found[1] in names else next(iter(names))
            raise InputError(
                f"{text.place(found.start())}: {found[0]} would not be filled in. A placeholder looks like "
                f"{{{name}}} or {{{name}:.6e}}."
            )


def _unknown_names(text: Text, names: Collection[str]) -> Iterator[re.Match[str]]:
    """Words in braces that are neither variables nor the program's own."""
    own = _own_words(text)
    for found in _BRACED.finditer(text.content):
        if found[1] not in names and (found[2] in names or found[2] not in own):
            yield found


def _own_words(text: Text) -> set[str]:
    """A program that uses a name of its own in braces defines it elsewhere."""
    if text.is_command:
        return {"x", "file", "folder"}
    return set(re.findall(r"\w+", _LOOKALIKE.sub(" ", text.content)))


def _likeness(word: str, name: str) -> float:
    if word != name and re.sub(r"\d", "", word) == re.sub(r"\d", "", name):  # length1 and length2
        return _LIKENESS_IF_UNUSED
    return SequenceMatcher(None, word.casefold(), name.casefold()).ratio()
