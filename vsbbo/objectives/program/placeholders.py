"""Fill in `{name}` and `{name:format}`, and notice those that were meant for a variable but miss it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any, NamedTuple

from vsbbo.codec import value_text
from vsbbo.errors import InputError

# ${name} belongs to a script, and {name: 1} to YAML or the like.
PLACEHOLDER = re.compile(r"(?<!\$)\{([^\W\d]\w*(?:\[\d+\])?)(?::([^\s{}]*| [^\s{}]*[deEfFgG]))?\}")
_BRACED = re.compile(r"(?<!\$)\{( *([^\W\d]\w*) *)(?::[^\s{}]*)?\}")
# Of a word to a variable's name, for a misspelling; less suffices if that variable is used nowhere.
_LIKENESS, _LIKENESS_IF_UNUSED = 0.82, 0.6

Values = Mapping[str, Any]  # Variables without a name are called x[0], x[1] and so on.


class Text(NamedTuple):
    """A template, or the words of a command."""

    title: str
    content: str
    has_lines: bool = True

    def place(self, position: int) -> str:
        if not self.has_lines:
            return self.title
        line = len(re.findall(r"\r\n?|\n", self.content[:position])) + 1
        return f"{self.title}, line {line}"


def are_named(values: Values) -> bool:
    return "x[0]" not in values


def formatted(found: re.Match[str], value: Any, text: Text) -> str:
    try:
        is_word = value is None or isinstance(value, bool)
        return format(value_text(value) if is_word else value, found[2] or "")
    except ValueError:
        raise InputError(
            f"{text.place(found.start())}: the format in {found[0]} does not suit the value {value!r}. Write "
            f"one of Python's, such as {{{found[1]}:12.5e}} for a number or {{{found[1]}:4d}} for an integer."
        ) from None


def names_in(text: str) -> set[str]:
    return {found[1] for found in PLACEHOLDER.finditer(text)}


def check_names(texts: Sequence[Text], names: Collection[str], used: Collection[str]) -> None:
    """That no placeholder is a misspelt name, and that every name is among those used."""
    for text in texts:
        for found in _strangers(text, names):
            likeness, name = max((_likeness(found[2], name), name) for name in names)
            if likeness >= (_LIKENESS if name in used else _LIKENESS_IF_UNUSED):
                raise InputError(
                    f"{text.place(found.start())}: {found[0]} is no variable. Did you mean {{{name}}}?"
                )
    for name in names:
        if name not in used:
            is_scripted = any(f"${{{name}}}" in text.content for text in texts)
            raise InputError(
                f"The variable {name} is used nowhere, so the program cannot depend on it. Write {{{name}}} "
                f"in the command or a template{', without a $ before it' * is_scripted}, or leave it out."
            )


def check_formats(texts: Sequence[Text], ranges: Mapping[str, tuple[float, float]]) -> None:
    """That no variable is rounded to one text over all of its range, wherever it stands."""
    slips, told = {}, set()
    for text in texts:
        for found in PLACEHOLDER.finditer(text.content):
            if found[1] in ranges:
                low, high = (formatted(found, end, text) for end in ranges[found[1]])
                if low == high:
                    slips[found[1]] = f"{text.place(found.start())}: {found[0]} gives {low.strip()}"
                else:
                    told.add(found[1])
    for name, slip in slips.items():
        if name not in told:
            raise InputError(f"{slip} for every value of {name}. Write {{{name}}}, or {{{name}:.10e}}.")


def _strangers(text: Text, names: Collection[str]) -> Iterator[re.Match[str]]:
    """Words in braces that are neither variables nor the program's own, which it would define elsewhere."""
    own = (
        set(re.findall(r"\w+", _BRACED.sub(" ", text.content))) if text.has_lines else {"x", "file", "folder"}
    )
    for found in _BRACED.finditer(text.content):
        if found[1] not in names and (found[2] in names or found[2] not in own):
            yield found


def _likeness(word: str, name: str) -> float:
    if word != name and re.sub(r"\d", "", word) == re.sub(r"\d", "", name):  # length1 and length2
        return _LIKENESS_IF_UNUSED
    return SequenceMatcher(None, word.casefold(), name.casefold()).ratio()
