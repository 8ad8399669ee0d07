"""What several scripts take from CUTEst and from COCO."""

import numpy as np

from vsbbo import cutest

BBOB_TARGETS = np.logspace(2, -8, 51)  # COCO's, as gaps above the minimum
MOST_OPERATIONS_PER_VARIABLE = 2000  # leaves out a few fits to thousands of points


def cheap_instances(min_n, max_n, splits):
    return [
        each
        for each in cutest.instances(min_n, max_n)
        if each.split in splits and each.cost <= MOST_OPERATIONS_PER_VARIABLE * each.n
    ]


def share_reached(gaps):
    """Of the targets, over all the runs."""
    return float(np.less_equal.outer(gaps, BBOB_TARGETS).mean())
