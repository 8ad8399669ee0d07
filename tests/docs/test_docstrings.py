"""Every public function and class is in the API reference, and `help()` describes each of its arguments."""

import enum
import inspect
import pkgutil
import re
from importlib import import_module

import griffe
import pytest
from docs.pages import PAGES

EXPORTING = ["vsbbo", "vsbbo_cluster", "vsbbo_tuning"]
EXPORTING += [f"vsbbo.{name}" for name in ("benchmark", "config", "cutest", "program", "solver")]


def is_ours(thing):
    is_code = inspect.isclass(thing) or inspect.isfunction(inspect.unwrap(thing))
    return is_code and thing.__module__.startswith("vsbbo")


def referenced():
    for name in re.findall(r"^::: (\S+)", PAGES["reference/api.md"].read_text("utf-8"), re.M):
        thing = pkgutil.resolve_name(name)
        if inspect.ismodule(thing):
            for key, member in vars(thing).items():
                if not key.startswith("_") and is_ours(member) and member.__module__ == name:
                    yield f"{name}.{key}", member
        else:
            yield name, thing


REFERENCED = dict(referenced())


def described(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    sections = griffe.Docstring(text).parse("google", warnings=False)
    lists = (section.value for section in sections if section.kind.value in ("parameters", "attributes"))
    return {entry.name.lstrip("*") for entries in lists for entry in entries if entry.description}


def arguments(thing):
    if isinstance(thing, enum.EnumType):
        return list(thing.__members__)
    if inspect.isclass(thing) and issubclass(thing, BaseException | dict):
        return []
    return [name for name in inspect.signature(thing).parameters if name != "self"]


def undescribed(thing):
    """Its arguments that lack a description, and those of its public methods."""
    missing = [name for name in arguments(thing) if name not in described(thing)]
    for name in vars(thing) if inspect.isclass(thing) else ():
        if (name == "__call__" or not name.startswith("_")) and inspect.isroutine(getattr(thing, name)):
            missing += [f"{name}({argument})" for argument in undescribed(getattr(thing, name))]
    return missing


@pytest.mark.parametrize("name", REFERENCED)
def test_help_describes_every_argument(name):
    assert REFERENCED[name].__doc__
    assert undescribed(REFERENCED[name]) == []


@pytest.mark.parametrize("package", EXPORTING)
def test_the_reference_has_every_exported_function_and_class(package):
    module = import_module(package)
    exported = {name: getattr(module, name) for name in module.__all__}
    assert [
        name for name, each in exported.items() if is_ours(each) and each not in REFERENCED.values()
    ] == []


def test_an_argument_that_is_only_mentioned_is_not_described():
    class Example:
        """It has a `size`.

        Args:
            name: What it is called.
        """

        def __init__(self, name, size): ...

        def grow(self, factor): ...

    assert undescribed(Example) == ["size", "grow(factor)"]
