"""The interface as plain data. interface.json holds the part of it that the released user docs show."""

import csv
import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from click.testing import CliRunner
from released import objectives
from released.pins import is_subsequence

import vsbbo
from vsbbo import cutest
from vsbbo.cli import main
from vsbbo.config import dump_yaml, read_yaml
from vsbbo.solver import EXTENSIONS, PARAMETERS, TRACE_DTYPE, Options
from vsbbo_cluster import multistart, run_campaign

FILE = Path(__file__).with_name("interface.json")

_SPECIAL_METHODS = {"__call__", "__getitem__", "__iter__", "__len__", "__enter__"}
_POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def described_name(name):
    """`name` is module:attribute."""
    thing = pkgutil.resolve_name(name)
    if isinstance(thing, enum.EnumType):
        return {"members": _members(thing), "values": {member.name: member.value for member in thing}}
    if inspect.isclass(thing) and thing.__module__.startswith("vsbbo"):
        bases = [base.__name__ for base in thing.__mro__[1:-1]]
        if issubclass(thing, BaseException):
            return {"bases": bases}
        return {"parameters": parameters_of(thing), "members": _members(thing)}
    return {"parameters": parameters_of(thing)} if inspect.isfunction(inspect.unwrap(thing)) else {}


def is_exported(name):
    module, _, attribute = name.partition(":")
    return attribute in getattr(import_module(module), "__all__", ())


def parameters_of(function):
    return [_parameter(each) for each in inspect.signature(function).parameters.values()]


def _parameter(parameter):
    text = f"{parameter.kind.name} {parameter.name}"
    return text if parameter.default is parameter.empty else f"{text}={parameter.default!r}"


def _members(kind):
    """Fields and properties are described alike, so that one may become the other."""
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for base in kind.__mro__:
        if base.__module__.startswith("vsbbo"):
            names += [name for name in vars(base) if not name.startswith("_") or name in _SPECIAL_METHODS]
    members = {name: inspect.getattr_static(kind, name, None) for name in sorted(set(names))}
    return {
        name: {"parameters": parameters_of(member)[1:]} if inspect.isfunction(member) else {}
        for name, member in members.items()
    }


def described_results(scratch):
    """The attributes of what the public functions return, whatever its class is called."""
    steps = []
    result = vsbbo.minimize(
        objectives.valley,
        [0, 0],
        max_evals=300,
        callback=lambda intermediate_result: steps.append(intermediate_result),
    )
    search = multistart(objectives.holes, [(-2, 2)] * 2, runs=4, on_error="skip")
    campaign = run_campaign({"problems": "BEALE", "solvers": "paper"}, scratch / "campaign")
    run = next(iter(campaign.runs()))
    objects = {
        "multistart": search,
        "multistart minimum": search.minima[0],
        "multistart run": search.runs[0],
        "multistart failure": multistart(_failing, [(-2, 2)], runs=8, on_error="skip").failures[0],
        "campaign": campaign,
        "campaign report": campaign.report,
        "campaign run": run,
        "campaign run cost": run.cost(),
        "cutest problem": cutest.load("BEALE"),
        "program": vsbbo.Program("true {x}"),
    }
    fields = {
        "minimize": result,
        "minimize history": result.history.dtype.names,
        "minimize callback": steps[0],
        "trace": TRACE_DTYPE.names,
    }
    return {name: _attributes(each) for name, each in objects.items()} | {
        name: {key: {} for key in keys} for name, keys in fields.items()
    }


def _failing(x):
    if x[0] < 0:
        raise ValueError("undefined")
    return objectives.ellipsoid(x)


def _attributes(instance):
    own = {name: {} for name in getattr(instance, "__dict__", ()) if not name.startswith("_")}
    return own | _members(type(instance))


def described_options():
    declared = PARAMETERS | EXTENSIONS
    options = {name: {} for name in Options()}
    for name, parameter in declared.items():
        options[name]["valid"] = parameter.valid
        if span := getattr(parameter, "search", None):
            options[name]["searched"] = f"{span.low:g} to {span.high:g}{', log' * span.log}"
    return options


def output_of(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def described_command(command):
    """From its help: the arguments, and whether each flag takes a value."""
    program, *words = [*command.split(), "--help"]
    if program == "vsbbo":
        text = output_of(*words)
    else:
        text = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True).stdout
    usage = " ".join(text.partition("\n\n")[0].partition("[OPTIONS]")[2].split())
    flags = {}
    for names, value in re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)( \S)?", text, re.MULTILINE):
        flags |= dict.fromkeys(re.split(", | / ", names), "value" if value else "switch")
    return {"arguments": usage, "flags": flags, "required flags": len(re.findall(r"required\]", text))}


def resolved_config(command, config, scratch):
    """What `--dry-run` prints, which is YAML and then a count of the work."""
    (scratch / "model.py").write_text("def loss(x, *args):\n    return x[0]\n")
    (scratch / "config.yaml").write_text(dump_yaml(config))
    text = output_of(command, scratch / "config.yaml", "--dry-run", "--out", scratch / "out")
    (scratch / "resolved.yaml").write_text(text, encoding="utf-8")
    return read_yaml(scratch / "resolved.yaml")


def described_outputs(fresh):
    """The files of each kind of folder, with their columns or keys. `fresh` gives the folder of some work."""
    outputs = {}
    for name in ("campaign", "multistart for all minima", "study of paper"):
        folder = fresh(name)
        files = {str(path.relative_to(folder)): {} for path in sorted(folder.glob("[!.]*"))}
        for path in sorted(folder.rglob("*.csv")):
            files[str(path.relative_to(folder))] = _columns(path.read_text(encoding="utf-8-sig"))
        for file in ("summary.json", "vsbbo.json"):
            files[file] = _keys(json.loads((folder / file).read_bytes()))
        outputs[name] = files
    solved = json.loads(output_of("solve", "BEALE", "--max-evals", 20, "--json"))
    return outputs | {
        "vsbbo solve --json": _keys(solved),
        "vsbbo problems --csv": _columns(output_of("problems", "BEALE", "--csv")),
    }


def _columns(text):
    return {"columns": next(csv.reader(text.splitlines()))}


def _keys(data):
    if isinstance(data, list):
        return _keys(data[0]) if data else {}
    if not isinstance(data, dict):
        return {}
    depends_on_results = ("changes", "options", "runs", "versions")
    return {key: {} if key in depends_on_results else _keys(value) for key, value in data.items()}


def breaches(old, new, place=""):
    """How `new` breaks what `old` promised. Additions break nothing."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from breaches(value, new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif not _keeps(place.rpartition("/")[2], old, new):
        yield f"{place} was {old} and is {new}"


def _keeps(key, old, new):
    if key == "valid":  # A range may lose its upper end.
        return old == new or old.startswith(f"{new} and <")
    if key in ("columns", "bases"):
        return is_subsequence(old, new)
    return _takes_the_same_calls(old, new) if key == "parameters" else old == new


def _takes_the_same_calls(old, new):
    def matches(before, now):
        """It may have gained a default, or may now be given by position too."""
        forms = (before, before.replace("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD"))
        return now in forms or now.partition("=")[0] in forms

    positional = [each for each in old if each.startswith(_POSITIONAL)]
    added = [now for now in new if not any(matches(before, now) for before in old)]
    return (
        all(any(matches(before, now) for now in new) for before in old)
        and all(map(matches, positional, new))
        and all("=" in each or each.startswith("VAR_") for each in added)
    )
