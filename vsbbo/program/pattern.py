"""A user's regular expression for the value, and the lines that were meant to match it but do not."""

import re
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from vsbbo.errors import InputError
from vsbbo.program.numerals import whole_number

_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?<?[=!]|\(\?|.", re.DOTALL)
_LAST_SPACES = re.compile(r"(?:(?:\\[st ]|[ \t]|\[(?:\\[st]|[ \t])+\])(?:[*+?]|\{[\d,]*\})*)+\Z")
_NO_NUMBER = r"(?<![\w.])[-+]?(?:(?i:nan|inf|infinity)\b|\*{2,})"
_ANY_NUMBER = rf"(?:{_NO_NUMBER}|[-+]?\.?\d\S*)"
_OTHER_LINES = ("", "q", "q q q q q q q q", " q ", "\x01")  # What matches one of these tells no lines apart.


class Mismatch(Exception):
    """It has the line that lacks a value, and why."""


@dataclass(frozen=True)
class Pattern:
    regex: re.Pattern[str]
    label: re.Pattern[str] | None  # what stands before the number
    any_value: re.Pattern[str] | None  # all of it, with any word in the number's place
    takes_sign: bool  # unless it spells out a minus before its group
    spans_lines: bool

    def word_in(self, text: str) -> str | None:
        """Of the last match, since a program that iterates prints its final value last. Raises Mismatch."""
        for found in deque(self.regex.finditer(text), maxlen=1):
            start, end = found.span(min(self.regex.groups, 1))
            if start < 0:
                return ""
            if (later := self._later_place(found, end)) is not None:
                raise Mismatch(_line_at(text, later), "does not match, though an earlier line does")
            lead = text[found.start() : end - len(text[start:end].lstrip())].lstrip()
            if "\n" in lead[len(lead.rstrip()) :] and not self.spans_lines:
                line = _line_at(text, text.rindex(lead.rstrip(), 0, end) + len(lead.rstrip()))
                raise Mismatch(line, "finds no number on that line; to read the next, put \\n in it")
            if (word := whole_number(found, self.takes_sign)) is None:
                raise Mismatch(_line_at(text, end), f"takes {text[start:end]!r}, only a part of a number")
            return word
        return None

    def _later_place(self, found: re.Match[str], end: int) -> int | None:
        text = found.string
        if self.label and (later := self.label.search(text, found.end())):
            return later.end()
        for later in self.any_value.finditer(text, found.start()) if self.any_value else ():
            if text.find("\n", end, later.start(1)) >= 0:
                return later.start(1)
        return None


def checked_pattern(pattern: Any) -> Pattern:
    text, flags = (pattern.pattern, pattern.flags) if isinstance(pattern, re.Pattern) else (pattern, 0)
    if not (isinstance(text, str) and text):
        raise InputError(f"The pattern must be a regular expression such as 'error = (\\S+)', not {text!r}.")
    try:
        regex = re.compile(text, flags | re.MULTILINE)
    except re.error as error:
        raise InputError(f"The pattern '{text}' is no regular expression: {error}.") from None
    if regex.groups > 1:
        raise InputError(
            f"The pattern '{text}' has {regex.groups} groups, and only the number may be in one. Write "
            "the others as (?:…), and a bracket that the program prints as \\(."
        )
    before, after = _around_number(_TOKEN.findall(text))
    before = _with_overflow(before)
    breaks = [place for place, token in enumerate(before) if token in ("\\n", "\n")]
    first_line = before[: min(breaks, default=len(before))]
    label = _LAST_SPACES.sub("", whole := "".join(first_line))
    # A number that fills its field, or is missing, leaves no space after the label.
    label += r"(?=\s|$|[-+*#?]|\.?\d|(?i:nan|inf))" * (label != whole) + ")" * _depth(first_line)
    any_value = (
        _if_selective(f"{''.join(before)}({word}){''.join(after)}", regex.flags)
        for word in (r"\S*", _ANY_NUMBER)
    )
    return Pattern(
        regex,
        _if_selective(label, regex.flags),
        next(filter(None, any_value), None),
        takes_sign=before[-1:] not in (["-"], ["\\-"]),
        spans_lines=bool(breaks or regex.flags & re.DOTALL),
    )


def _around_number(tokens: list[str]) -> tuple[list[str], list[str]]:
    """The tokens before and after the group. Without a group, the number is all but a lookbehind."""

    def closing(opening: int) -> int:
        return next(
            (end for end in range(opening + 1, len(tokens)) if not _depth(tokens[opening : end + 1])), -1
        )

    for place, token in enumerate(tokens):
        if token == "(" or token.startswith("(?P<"):
            return tokens[:place], tokens[closing(place) + 1 :]
    if tokens[0] == "(?<=":
        return tokens[1 : closing(0)], []
    return ["^"] * (tokens[0] == "^"), ["$"] * (tokens[-1] == "$")


def _with_overflow(tokens: list[str]) -> list[str]:
    """A counter after a word may fill its field, as in `iter1000`, and then turn into `iter****`."""
    widened: list[str] = []
    for token in tokens:
        if token in (r"\d", "[0-9]") and (lead := _LAST_SPACES.sub("", "".join(widened))):
            word = _TOKEN.findall(lead)
            if any(map(str.isalpha, word)):
                widened, token = word + [r"[ \t]", "*"] * (word != widened), r"[\d*]"
        widened.append(token)
    return widened


def _depth(tokens: list[str]) -> int:
    return sum(token[0] == "(" for token in tokens) - tokens.count(")")


def _if_selective(text: str, flags: int) -> re.Pattern[str] | None:
    with suppress(re.error):
        regex = re.compile(text, flags)
        if not any(map(regex.search, _OTHER_LINES)):
            return regex
    return None


def _line_at(text: str, place: int) -> str:
    return text[text.rfind("\n", 0, place) + 1 : place + 200].partition("\n")[0].strip()[-200:]
