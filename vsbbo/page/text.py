"""Users' text, made inert for each place that would otherwise interpret it.

HTML is escaped by the page's template, and the terminal is given text that is never parsed as markup.
"""

import html
import re
import unicodedata

# Control characters, overrides of the writing direction, and the halves of surrogate pairs that stand for
# undecodable bytes in a file name.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\`{}",
    # At the start of a row these two would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "±": r"$\pm$",
    "†": r"\dag{}",
    **{
        letter: f"$\\{command}$"
        for letter, command in zip(
            "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
            "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
            "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
            strict=True,
        )
    },
}


def plain(text: str) -> str:
    """One printable line: white space becomes a blank, and any other control character U+FFFD."""
    return _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", text)


def plotly_text(text: str) -> str:
    """Plotly reads tags, links and entities in every label."""
    return html.escape(plain(text), quote=False)


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    text = plain(text)
    return "'" + text if text.lstrip().startswith(_FORMULA_STARTS) else text


def latex_text(text: str) -> str:
    unligated = re.split("(?<=-)(?=-)", unicodedata.normalize("NFC", plain(text)))
    return "{}".join("".join(_LATEX.get(character, character) for character in part) for part in unligated)


def file_stem(text: str) -> str:
    """A name that is safe in any file system and in LaTeX's \\input. Different texts may share one."""
    words = re.findall(r"[a-z0-9]+", unicodedata.normalize("NFKD", text.replace("≤", " to ")).lower())
    return "-".join(words)[:100] or "untitled"
