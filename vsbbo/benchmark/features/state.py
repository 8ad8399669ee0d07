"""What the compiled wrapper knows of a variant."""

from vsbbo.native.struct import Integers, Struct, Vector, struct
from vsbbo.solver.runtime.state import Gate, Random, Trace


@struct
class Frame(Struct):
    """The change of variables. Rotation k turns the plane of coordinates first[k] and second[k]."""

    x: Vector
    origin: Vector
    units: Vector
    first: Integers
    second: Integers
    cosines: Vector
    sines: Vector


@struct
class Features(Struct):
    function: int
    context: int
    frame: Frame
    scale_values: float
    noise: float
    absolute_noise: float
    digits: int
    random: Random
    gate: Gate  # the solver's, which sees the distorted values
    target: float  # from here on: the score, kept in true values
    best_f: float
    trace: Trace
