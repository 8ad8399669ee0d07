"""Read a number that a program has printed: all of it, or not at all."""

import re

# Fortran writes D or Q for E, and no letter at all before an exponent of three digits.
_EXPONENT = r"[edq]([-+]?\d+)|([-+]\d{3})(?![\d.])"
_NUMBER = re.compile(rf"([-+]?(?:\d+\.?\d*|\.\d+))(?:{_EXPONENT})?", re.IGNORECASE)
_REST_OF_EXPONENT = re.compile(_EXPONENT, re.IGNORECASE)
_JOINERS = ",:/'’_\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"  # as in 0,5, 1:30 or 1'000
# What shows that a number goes on: a digit, a broken exponent, 1.#INF, 0x1F, 2^10 or 1.5 x 10^3.
_GOES_ON = re.compile(
    r"\.?(\d|#|[edq](?![a-z]))|x[\da-f]|(\^|\*\*)[-+(\d]| ?[x×*·] ?10(?![\d.])", re.IGNORECASE
)
_SCALE = re.compile(r"([fpnuµμmkMGT]|(?i:meg))(?![\w/])")  # as in SPICE's 4.7k
_HAS_BEGUN = re.compile(r"(\d\.?|(?<![\w.])\.|\d\.?[edq][-+]?|\d(\^|\*\*)[-+]?|\d[-+])\Z", re.IGNORECASE)
_SIGN_OF_EXPONENT = re.compile(r"(\d\.?[edq]|\d\^)[-+].*|\.\d*[-+]\d{3}", re.IGNORECASE)
_WITH_COMMAS = re.compile(r"\d+,\d+|\d{1,3}(,\d{3})+\.?\d*|\d{1,3}(\.\d{3})+,\d+")
_REACH = 40  # characters on either side that can belong to a number


class NoValue(Exception):
    """Its text says what the program did, as in "printed nothing"."""


def parse_number(line: str) -> float | None:
    """The number that is all of the line. A line with more on it may be about something else."""
    found = _NUMBER.fullmatch(_with_ascii_signs(line.strip()))
    if found is None or (found[3] and "." not in found[1]):  # 7-100 is a range
        return None
    return float(f"{found[1]}e{found[2] or found[3] or 0}")


def whole_number(found: re.Match[str], takes_sign: bool) -> str | None:
    """A pattern's group with any sign and exponent that it has left out, or None if it cuts a number."""
    group = min(found.re.groups, 1)
    word = (found[group] or "").strip()
    if parse_number(word) is None:
        return word
    start = found.string.index(word, found.start(group))
    end = start + len(word)
    before = _with_ascii_signs(found.string[max(start - _REACH, 0) : start])
    after = _with_ascii_signs(found.string[end : end + _REACH])
    if _is_joined(found, before, word, after, start):
        return None
    if (exponent := _REST_OF_EXPONENT.match(after)) and parse_number(word + exponent[0]) is not None:
        word, after = word + exponent[0], after[exponent.end() :]
    if _GOES_ON.match(after) or ("." in word and re.match(r"[-+]\d+(?![\d.])", after)):
        return None
    if _SCALE.match(after) and found.end() <= end:
        return None
    if word[0] in "+-\N{MINUS SIGN}":
        joined = before + _with_ascii_signs(word)
        is_exponent = any(_SIGN_OF_EXPONENT.fullmatch(joined, place) for place in range(len(before)))
        return None if is_exponent else word
    if before.endswith("-") and not takes_sign:
        return word
    if _HAS_BEGUN.search(before):
        return None
    return "-" * before.endswith("-") + word


def _is_joined(found: re.Match[str], before: str, word: str, after: str, start: int) -> bool:
    """Whether a comma or the like ties it to more digits. It may just separate two numbers."""
    left = re.search(rf"\d([{_JOINERS}])\Z", before) if word[0].isdigit() else None
    right = re.match(rf"([{_JOINERS}])\d", after)
    digits = re.split(r"[^\d.,]", before)[-1] + word + re.split(r"[^\d.,]", after)[0]
    is_unclear = any(_WITH_COMMAS.fullmatch(part.strip(",.")) for part in re.split(r"[^\d.,]", digits))
    matched_after = found.end() - start - len(word)
    for joint, is_matched in ((left, found.start() < start), (right, matched_after > is_unclear)):
        if joint and not (is_matched and joint[1] in found.re.pattern):
            is_list = joint[1] == "," and not is_unclear and ("." in word or "," in found.re.pattern)
            if not is_list:
                return True
    return False


def _with_ascii_signs(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-")
