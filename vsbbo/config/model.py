"""The base of every config's model, and the translation of pydantic's findings into our errors."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from vsbbo.config.document import Document, Key
from vsbbo.config.passwords import without_passwords
from vsbbo.config.scalars import unquoted
from vsbbo.errors import InputError, suggestion

Model = TypeVar("Model", bound=BaseModel)

_EXPECTED = {
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text",
    "list_type": "a list such as [a, b]",
    "tuple_type": "a list such as [a, b]",
    "dict_type": "a mapping such as {key: value}",
    "model_type": "a mapping such as {key: value}",
}


class StrictModel(BaseModel):
    """A frozen part of a config, which refuses unknown keys. Its validators may raise InputError."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    _remedies: ClassVar[Mapping[str, str]] = {}  # for unknown keys that users bring from other tools

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or cls.model_config.get("extra") != "forbid":
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key, value in data.items():
            if key not in known:
                missing_space = ":" in str(key) and value is None
                remedy = cls._remedies.get(key) or suggestion(str(key), known)
                remedy = "Put a space after the colon." if missing_space else remedy
                raise PydanticCustomError(
                    "unknown_key", "unknown key. {remedy}", {"key": key, "remedy": remedy}
                )
        # A key whose entries were all commented out reads as empty.
        optional = [name for name, field in cls.model_fields.items() if field.default in ({}, [])]
        return {key: value for key, value in data.items() if value is not None or key not in optional}

    @field_validator("*", mode="wrap")
    @classmethod
    def _refuse_misread_numbers(cls, value: Any, convert: Any) -> Any:
        converted = _leniently(convert, value)
        if type(converted) in (int, float) and isinstance(unquoted(value), bool):
            raise PydanticCustomError("float_type", "Input should be a number")
        if isinstance(converted, float) and converted != converted:
            raise PydanticCustomError("float_type", "Input should be a number")
        return converted


def _leniently(convert: Callable[[Any], Any], value: Any) -> Any:
    """A word that is refused as it stands may be a number in quotes, or a keyword in other letter case."""
    try:
        return convert(value)
    except ValidationError:
        words = value if isinstance(value, list) else [value]
        if not any(isinstance(word, dict) for word in words):
            meant = [unquoted(word.strip().lower()) if isinstance(word, str) else word for word in words]
            with suppress(ValidationError):
                return convert(meant if isinstance(value, list) else meant[0])
        raise


def validate(document: Document, model: type[Model]) -> Model:
    """The document as a model, or an InputError for its first mistake."""
    while True:
        try:
            return model.model_validate(document.data)
        except ValidationError as failure:
            findings = [(_key_of(finding, document.data), finding) for finding in failure.errors()]
        if not _restore_spellings(document, findings):
            raise _first_mistake(document, findings)


def _key_of(finding: ErrorDetails, data: Any) -> Key:
    """Pydantic's location without the names of union members, which the user never wrote."""
    key: list[str | int] = []
    for step in finding["loc"]:
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_list or (isinstance(data, Mapping) and step in data):
            key.append(step)
            data = data[step]
    if finding["type"] == "unknown_key":
        key.append(finding["ctx"]["key"])
    return tuple(key)


def _restore_spellings(document: Document, findings: list[tuple[Key, ErrorDetails]]) -> bool:
    """Where only text will do, `1.10` or `007` is the text that was written. True if there was any."""
    wants_text = {key for key, finding in findings if finding["type"] == "string_type"}
    # A union that offers more than text has a complaint of its own about the value.
    wants_text -= {key for key, finding in findings if finding["type"] not in _EXPECTED}
    restored = False
    for key in wants_text & document.origins.keys():
        parent = document.data
        for step in key[:-1]:
            parent = parent[step]
        spelling = document.origins[key].spelling
        if spelling is not None and not isinstance(parent[key[-1]], str):
            parent[key[-1]] = spelling
            restored = True
    return restored


def _first_mistake(document: Document, findings: list[tuple[Key, ErrorDetails]]) -> InputError:
    # Each member of a union complains. The one that got deepest into the value is the one that was meant.
    first = findings[0][0][:1]
    rivals = [(key, finding) for key, finding in findings if key[:1] == first]
    key, finding = max(rivals, key=lambda rival: (len(rival[0]), rival[1]["type"] not in _EXPECTED))
    if finding["type"] in _EXPECTED:
        kinds = [_EXPECTED[f["type"]] for k, f in rivals if k == key and f["type"] in _EXPECTED]
        return document.error(key, f"must be {' or '.join(dict.fromkeys(kinds))}, not {_shown(finding)}.")
    return document.error(key, _explanation(finding))


def _explanation(finding: ErrorDetails) -> str:
    kind, message = finding["type"], finding["msg"]
    if kind == "missing":
        step = finding["loc"][-1]
        return "has too few items." if isinstance(step, int) else f"the key '{step}' is missing. Add it."
    if kind == "value_error":
        return str(finding["ctx"]["error"])
    if kind in ("too_short", "string_too_short") and finding["ctx"]["min_length"] == 1:
        return "must not be empty."
    if message.startswith("Input should"):
        return f"{message.replace('Input should', 'must', 1)}, not {_shown(finding)}."
    return message.replace(" after validation", "").rstrip(".") + ("" if message.endswith("?") else ".")


def _shown(finding: ErrorDetails) -> str:
    value = finding["input"]
    if value is None:
        return "empty"
    if finding["loc"][:1] == ("storage",):
        return f"a {type(value).__name__}"
    text = str(value).lower() if isinstance(value, bool) else without_passwords(repr(value))
    return text if len(text) <= 60 else text[:59] + "…"
