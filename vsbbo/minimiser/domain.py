"""Where a run starts and may go, in the solver's coordinates."""

from typing import Any, NamedTuple

import numpy as np

from vsbbo.box import parse_bounds, parse_start
from vsbbo.codec import Codec, Place, named_codec, nowhere, rounding_codec
from vsbbo.errors import InputError
from vsbbo.native.struct import Vector
from vsbbo.solver import Box


class Domain(NamedTuple):
    start: Vector
    bounds: Box | None
    codec: Codec | None  # None where the coordinates are the user's own


def checked_domain(x0: Any, bounds: Any, variables: Any, integrality: Any, at: Place = nowhere) -> Domain:
    if variables is not None:
        named = named_codec(variables, at, x0=x0, bounds=bounds, integrality=integrality)
        return Domain(named.start.copy(), named.bounds, named)
    with at("x0"):
        start = None if x0 is None else parse_start(x0)
    with at("bounds"):
        box = None if bounds is None else parse_bounds(bounds, None if start is None else len(start))
        if start is None:
            start = _middle(box)
    with at("integrality"):
        codec = rounding_codec(integrality, box or parse_bounds(None, len(start)))
    return Domain(codec.decode(start), codec.bounds, codec) if codec else Domain(start, box, None)


def _middle(box: Box | None) -> Vector:
    if box is None or not np.isfinite(box).all():
        raise InputError("Say where to start: give x0, finite bounds for every variable, or variables.")
    return box[0] / 2 + box[1] / 2
