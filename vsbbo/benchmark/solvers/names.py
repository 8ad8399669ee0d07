"""From what a config calls a solver, such as `paper`, `scipy:BFGS` or `mine.py:solve`, to the solver."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from vsbbo.benchmark.in_memory import name_of, refuse_stand_in, stand_in
from vsbbo.benchmark.solvers.kinds import Peer, Solver, UserSolver, Vsbbo
from vsbbo.benchmark.solvers.peer_options import peer_options
from vsbbo.benchmark.solvers.peers import METHODS
from vsbbo.config import read_yaml
from vsbbo.config.usercode import is_reference, load_attribute, split_reference
from vsbbo.errors import InputError, suggestion
from vsbbo.solver import Limits, load_preset, preset_names
from vsbbo.solver.presets import locate_preset


class StandIn(NamedTuple):
    kept: str  # the kind of direction that stays
    dropped: str  # the option that counts the other kind
    resembles: str


STAND_INS = {
    "paper-random": StandIn(
        "random", "coordinate_directions", "stochastic direct search (RDSfs, RDSvs, PRDS)"
    ),
    "paper-coordinate": StandIn("coordinate", "random_directions", "SDBOX"),
}
_NO_LEARNT_DIRECTIONS = {"subspace_directions": 0, "quasi_newton": False, "cumulative_direction": False}
_ALIASES = {"cma": "cma:CMA-ES", "cma:": "cma:CMA-ES", "cma:ipop": "cma:CMA-ES", "cma:cmaes": "cma:CMA-ES"}
_PEERS = {name.casefold(): name for name in METHODS} | _ALIASES


def resolve_solver(
    source: str | Callable[..., object],
    options: Mapping[str, Any] | None = None,
    name: str | None = None,
    folder: Path = Path(),
) -> Solver:
    """Raises InputError for an unknown name or option, or a library that is not installed."""
    options = dict(options or {})
    if callable(source):
        own = name_of(source)
        return _checked(UserSolver(name or own, stand_in(own), options, source), own)
    refuse_stand_in(source := source.strip())
    folded = source.casefold()
    if is_reference(source):
        return _user_solver(name or source, source, options, folder)
    if folded in _PEERS:
        return Peer(name or _PEERS[folded], _PEERS[folded], peer_options(_PEERS[folded], options))
    if folded in STAND_INS:
        return _stand_in(name or folded, folded, options)
    if (preset := locate_preset(source, folder)) is not None:
        if entry := _entry_in(preset):
            return resolve_solver(
                entry["solver"], entry["options"] | options, name or source, Path(preset).parent
            )
        shown = preset if preset in preset_names() else source
        return Vsbbo(name or shown, load_preset(preset, options), preset, f"VSBBO with the preset {shown}")
    raise InputError(
        f"unknown solver '{source}'. {suggestion(source, [*preset_names(), *STAND_INS, *METHODS])}"
    )


def _entry_in(preset: str) -> dict[str, Any] | None:
    """A study of another solver than VSBBO leaves no preset, but that solver with its options."""
    content = read_yaml(Path(preset)) if preset not in preset_names() and Path(preset).is_file() else None
    if not (isinstance(content, dict) and isinstance(content.get("options"), dict)):
        return None
    source = str(content.get("solver"))
    return content if source.casefold() in _PEERS or ":" in source else None


def _stand_in(name: str, source: str, options: dict[str, Any]) -> Vsbbo:
    kept, dropped, resembles = STAND_INS[source]
    preset = load_preset("paper", _NO_LEARNT_DIRECTIONS | {dropped: 0} | options)
    return Vsbbo(name, preset, source, f"VSBBO with only its {kept} directions", resembles)


def _user_solver(name: str, source: str, options: dict[str, Any], folder: Path) -> UserSolver:
    path, attribute = split_reference(source, folder)
    function = load_attribute(source, folder)
    return _checked(UserSolver(name, f"{path}:{attribute}", options, function), source)


def _checked(solver: UserSolver, source: str) -> UserSolver:
    attribute = source.rpartition(":")[2].strip()
    try:
        inspect.signature(solver.function).bind("fun", "x0", **solver.keywords(0, Limits(1)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{source} cannot be called as a solver: {error}. Write it as def {attribute}(fun, x0, ...), "
            f"where the rest are any of {', '.join(UserSolver.OFFERED)} and the options in the config."
        ) from None
    return solver
