"""Keep the password of a URL out of messages that quote a config."""

import re

HIDDEN = "***"

_SECRET_KEY = r"\w*(?:password|passwd|pwd|secret|token)"
# Up to the last '@' of the line, as a password may hold anything.
_BEFORE_HOST = re.compile(r"(:/+[^:/\s]*:).*(?=@)")
_IN_QUERY = re.compile(rf"([?&;]{_SECRET_KEY}=)[^&;\s]*", re.IGNORECASE)


def is_secret(query_key: str) -> bool:
    return re.fullmatch(_SECRET_KEY, query_key, re.IGNORECASE) is not None


def without_passwords(text: str) -> str:
    return _IN_QUERY.sub(rf"\1{HIDDEN}", _BEFORE_HOST.sub(rf"\1{HIDDEN}", text))
