"""How small a gain is not worth another step."""

from vsbbo.native.kernel import kernel
from vsbbo.solver.extensions.noise import noise_level
from vsbbo.solver.extensions.state.search import ExtendedSearch

# Conventions, a few digits above rounding. Near an exact 0 the gain is compared with the whole run's.
SHARE_OF_VALUE = 1e-11
# A value far above the gain holds a constant. Only so many gains of it count, until rounding sets in.
MOST_FALLS, ROUNDING = 100.0, 1e-15
SHARE_OF_FALL, MOST_ABSOLUTE = 1e-20, 1e-14
# Beside a kink the value is linear in the distance, so that x has its digits at a much larger gain.
KINK_SHARE_OF_FALL, KINK_MOST_ABSOLUTE = 1e-12, 1e-10
EDGE_FACTOR = 100.0  # evolution pays more for a digit
NOISE_MARGIN = 5.0
# Values are alike if they differ by this share, as two descents into one minimum do, or by this much noise.
LIKE_VALUE, LIKE_NOISE = 1e-9, 3.0
# A step gains only a part of what is left, and at a kink or an edge a small one. Fitted.
SHARE_OF_MIN_GAIN, KINK_SHARE_OF_MIN_GAIN = 0.1, 1e-7


@kernel
def fall(search: ExtendedSearch) -> float:
    """What the run has gained, or if its start failed or was the minimum, the range of its values."""
    gate = search.gate
    gain = gate.first_f - search.point.f
    return gain if 0.0 < gain <= gate.worst_f - search.point.f else gate.worst_f - search.point.f


@kernel
def unwanted_gain(search: ExtendedSearch) -> float:
    """By the caller's `min_gain`, which shrinks with an objective whose values are all small."""
    if not search.tune.evidence:
        return 0.0
    return SHARE_OF_MIN_GAIN * search.tune.min_gain * min(1.0, fall(search))


@kernel
def least_gain(search: ExtendedSearch) -> float:
    return max(_least_visible_gain(search), unwanted_gain(search))


@kernel
def _least_visible_gain(search: ExtendedSearch) -> float:
    rounding = max(_last_digits(search), min(SHARE_OF_FALL * fall(search), MOST_ABSOLUTE))
    return max(rounding, NOISE_MARGIN * noise_level(search))


@kernel
def least_gain_at_kink(search: ExtendedSearch) -> float:
    unwanted = KINK_SHARE_OF_MIN_GAIN / SHARE_OF_MIN_GAIN * unwanted_gain(search)
    return max(_least_visible_gain(search), _rounding_at_kink(search), unwanted)


@kernel
def _rounding_at_kink(search: ExtendedSearch) -> float:
    return max(_last_digits(search), min(KINK_SHARE_OF_FALL * fall(search), KINK_MOST_ABSOLUTE))


@kernel
def _last_digits(search: ExtendedSearch) -> float:
    size = abs(search.point.f)
    return max(SHARE_OF_VALUE * min(size, MOST_FALLS * fall(search)), ROUNDING * size)


@kernel
def least_gain_at_edge(search: ExtendedSearch) -> float:
    return max(EDGE_FACTOR * _rounding_at_kink(search), least_gain_at_kink(search))


@kernel
def is_lower(search: ExtendedSearch, value: float, other: float) -> bool:
    return other - value > (LIKE_VALUE + LIKE_NOISE * search.shape.noise) * abs(value)
