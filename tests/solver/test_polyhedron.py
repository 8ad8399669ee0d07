"""The nearest point of a polyhedron, against SciPy's linear and non-negative least-squares solvers."""

import numpy as np
import pytest
from scipy.optimize import linprog, nnls

from vsbbo.solver.extensions.evidence.polyhedron import finds_nearest
from vsbbo.solver.extensions.evidence.state import new_polyhedron


@pytest.mark.parametrize("seed", range(40))
def test_the_nearest_point_is_found_if_there_is_one(seed):
    rng = np.random.default_rng(seed)
    n, count = rng.integers(1, 6), rng.integers(1, 12)
    normals, offsets = rng.normal(size=(count, n)), rng.normal(size=count)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    polyhedron = new_polyhedron(n, count)
    polyhedron.normals[:count], polyhedron.offsets[:count], polyhedron.count = normals, offsets, count
    exists = linprog(np.zeros(n), normals, offsets, bounds=(None, None)).success
    assert finds_nearest(polyhedron, np.inf) == exists
    if exists:  # Lawson and Hanson's least distance programming
        matrix, unit = -np.vstack([normals.T, offsets]), np.eye(n + 1)[n]
        residual = matrix @ nnls(matrix, unit)[0] - unit
        nearest = -residual[:n] / residual[n]
        assert polyhedron.nearest == pytest.approx(nearest, abs=1e-9)
        assert finds_nearest(polyhedron, 0.9 * np.linalg.norm(nearest)) == (offsets.min() >= 0)
