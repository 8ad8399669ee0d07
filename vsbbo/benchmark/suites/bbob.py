"""COCO's 24 noiseless BBOB functions (Hansen, Finck, Ros and Auger, 2009), from the middle of their box."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from vsbbo.benchmark.suites.case import Case
from vsbbo.errors import InputError

SIZES, INSTANCES = (2, 3, 5, 10, 20, 40), range(1, 6)


def cases() -> Iterator[Case]:
    try:
        from cocoex import BareProblem
    except ImportError:
        raise InputError(
            "bbob needs the package coco-experiment, which is in the extra 'coco'. "
            "Install it with: pip install coco-experiment"
        ) from None
    for number, n, instance in product(range(1, 25), SIZES, INSTANCES):
        function = BareProblem("bbob", number, n, instance)
        box = np.tile([-5.0, 5.0], (n, 1))
        yield Case(f"f{number}", f"i{instance}", function, np.zeros(n), function.best_value(), box)
