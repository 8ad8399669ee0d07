"""The compiled algorithm and its parameters."""

from vsbbo.solver.ending import Ending
from vsbbo.solver.extensions.parameters import EXTENSIONS
from vsbbo.solver.lattice import Lattice
from vsbbo.solver.library import library
from vsbbo.solver.options import Options
from vsbbo.solver.outcome import TRACE_DTYPE, Outcome
from vsbbo.solver.paper.parameters import PARAMETERS
from vsbbo.solver.presets import load_preset, preset_names, preset_text, save_preset
from vsbbo.solver.run import GatedObjective, Objective, Run, RunEnded, solve
from vsbbo.solver.runtime.state import Box, Limits

# Raised whenever the same start, options, seed and values lead to other points than before. Stored runs name
# only the options that differ from the declared defaults, so a changed default counts too.
SOLVER_VERSION = 4


def solver_version(options: Options) -> int:
    """The version of the solver that some options run. The paper's algorithm alone never changes.

    It has version 1, or with size bands version 2.

    Args:
        options: The solver's parameters.
    """
    return SOLVER_VERSION if options.is_extended else 2 if options.has_bands else 1


__all__ = [
    "EXTENSIONS",
    "PARAMETERS",
    "SOLVER_VERSION",
    "TRACE_DTYPE",
    "Box",
    "Ending",
    "GatedObjective",
    "Lattice",
    "Limits",
    "Objective",
    "Options",
    "Outcome",
    "Run",
    "RunEnded",
    "library",
    "load_preset",
    "preset_names",
    "preset_text",
    "save_preset",
    "solve",
    "solver_version",
]
