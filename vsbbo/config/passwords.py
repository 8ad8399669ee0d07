"""Keep the password of a database out of messages that quote a config."""

import re

HIDDEN = "***"

_SECRET_KEY = r"(?!passfile)\w*(?:pass|pwd|secret|token)\w*"
_ASSIGNED = r"""['"]?\s*[:=]\s*"""
# Nobody can tell where the password is in a malformed URL, so none of the key's value is shown.
_STORAGE = re.compile(rf"(\bstor\w*(?:{_ASSIGNED}|\.|\s+(?=\S*[:@]))).+", re.IGNORECASE | re.DOTALL)
_SETTING = re.compile(rf"(\b{_SECRET_KEY}{_ASSIGNED}).+", re.IGNORECASE | re.DOTALL)
# Up to the last '@', as a password may hold anything.
_BEFORE_HOST = re.compile(r"(:/+[^:/\s]*:|//|:(?=\S*@)).*(?=@)", re.DOTALL)


def is_secret(query_key: str) -> bool:
    return re.fullmatch(_SECRET_KEY, query_key, re.IGNORECASE) is not None


def sets_a_secret(text: str) -> bool:
    """As in password=…"""
    return _SETTING.search(text) is not None


def names_storage(line: str) -> bool:
    """Whether a line of a config, or a --set, begins with that key."""
    return re.match(r"(--set )?\s*stor\w*\s*[:=]", line, re.IGNORECASE) is not None


def without_passwords(text: str) -> str:
    for pattern in (_STORAGE, _SETTING, _BEFORE_HOST):
        text = pattern.sub(rf"\1{HIDDEN}", text)
    return text
