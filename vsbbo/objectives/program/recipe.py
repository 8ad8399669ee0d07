"""All that decides a program's value at a point: its command, its input files, and where the value stands."""

import math
import os
import re
import shlex
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vsbbo.cache import digest
from vsbbo.codec import Place, nowhere
from vsbbo.errors import InputError
from vsbbo.objectives.program.command import Command, checked_command, never_told
from vsbbo.objectives.program.inputs import Inputs, checked_copies, checked_templates
from vsbbo.objectives.program.output import Output, checked_output
from vsbbo.objectives.program.placeholders import Values, are_named, check_formats, check_names, names_in
from vsbbo.variables import Variable

POINT_FILE = Path("point.txt")
OUR_PREFIX = "vsbbo-"  # of the folders in which evaluations work
FAILURE_LOG = "failures.log"
_MOST_SHOWN_LINES = 200


@dataclass(frozen=True)
class Recipe:
    command: Command
    inputs: Inputs
    output: Output

    def refreshed(self) -> "Recipe":
        """With the files as they are now."""
        return replace(self, inputs=self.inputs.as_on_disk(_is_a_by_product, self.output.file))

    def check(self, points: Iterable[Values]) -> None:
        """That these can be filled in, and that the program learns every value."""
        for number, values in enumerate(points):
            self.command.filled(values, POINT_FILE)
            self.command.check_scripts(values)
            for template in self.inputs.templates.values():
                template.filled_bytes(values)
            if number == 0:
                self._check_names(values)

    def check_ranges(self, variables: Iterable[Variable]) -> None:
        """That the program can tell the ends of each range apart."""
        ranges = {
            each.name: (each.low, each.high)
            for each in variables
            if not (each.choices or each.integer) and -math.inf < each.low < each.high < math.inf
        }
        check_formats([self.command.text, *(each.text for each in self.inputs.templates.values())], ranges)

    def digests(self, ignored: Collection[Path] = ()) -> dict[str, str]:
        """Of all but the command. It is empty for a program that has nothing else."""
        output = self.output.to_config()
        return self.inputs.digests(ignored) | ({"output": digest(repr(output))} if output else {})

    def to_config(self) -> dict[str, Any]:
        """A full path in the command would ask for the user's own file, so names stay as they were given."""
        inputs, folder = self.inputs, self.command.folder
        parts = {
            "templates": {str(name): _from(folder, path) for name, path in inputs.template_paths.items()},
            "copy": [_from(folder, path) for path in inputs.copy_paths.values()],
            "output": self.output.to_config(),
        }
        config = {"command": self.command.as_given} | {key: part for key, part in parts.items() if part}
        has_paths = self.command.files or self.command.in_place or inputs.template_paths or inputs.copy_paths
        return config | ({"folder": str(folder)} if has_paths else {})

    def preview(self, values: Values) -> Iterator[str]:
        """Lines that show the command and the templates, filled in."""
        yield "The first command:"
        yield f"    {shlex.join(self.command.filled(values, POINT_FILE))}"
        for target, template in self.inputs.templates.items():
            lines = template.filled(values).lstrip("\ufeff").splitlines()
            if len(lines) <= _MOST_SHOWN_LINES:
                yield f"The first {target}:"
            else:
                fixed = set(template.text.content.lstrip("\ufeff").splitlines())
                yield f"Of the {len(lines):,} lines of the first {target}, those that are filled in:"
                lines = [line for line in lines if line not in fixed]
            yield from (f"    {line.expandtabs()}" for line in lines)

    def _check_names(self, values: Values) -> None:
        texts = [template.text for template in self.inputs.templates.values()]
        used = self.command.names_used(list(values)).union(*(names_in(text.content) for text in texts))
        if are_named(values):
            check_names([self.command.text, *texts], values, used)
        elif not used & values.keys():
            raise never_told()
        elif texts:
            check_names([], values, used)


def checked_recipe(
    command: Any,
    folder: Path,
    templates: Any = None,
    copy: Any = None,
    output: Any = None,
    at: Place = nowhere,
) -> Recipe:
    with at("output"):
        reading = checked_output(output)
    with at("copy"):
        copy_paths = checked_copies(copy, folder)
    with at("templates"):
        inputs = Inputs(checked_templates(templates, folder), copy_paths)
        inputs = inputs.as_on_disk(_is_a_by_product, reading.file)
    with at("output"):
        if reading.file in {*inputs.templates, POINT_FILE}:
            raise InputError(f"{reading.file} is an input, so it cannot be the output too. Rename one.")
    given = [*inputs.templates, *inputs.copies, *filter(None, [reading.file])]
    with at("command"):
        words = checked_command(command, folder, {each for path in given for each in (path, *path.parents)})
        if not inputs.templates and not any(names_in(word) - {"folder"} for word in words.words):
            raise never_told()
    return Recipe(words, inputs, reading)


def is_workplace(path: Path) -> bool:
    """Whether evaluations work there. That may be among the user's files."""
    return bool(re.fullmatch(rf"{OUR_PREFIX}(copies-)?\w{{8}}", path.name))


def _is_a_by_product(path: Path) -> bool:
    """Within a copied folder. These change as the work goes on."""
    is_result_folder = os.path.exists(path / "vsbbo.json")  # noqa: PTH110
    return is_result_folder or is_workplace(path) or path.name in ("__pycache__", FAILURE_LOG)


def _from(folder: Path, path: Path) -> str:
    return str(path.relative_to(folder) if path.is_relative_to(folder) else path)
