"""Exact gradients and Hessians of a circuit. They serve the search for reference values, never a benchmark.

An edge joins a node to one of its inputs, and its slope is the partial derivative along it. With the adjoint
∂f/∂slot of each node and the Jacobian J = ∂slots/∂x, the Hessian is Σ adjoint · curvature · J[a]ᵀ J[b] over
the second derivatives of the nodes with respect to their inputs a and b.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from numba import njit
from scipy.sparse import csr_array, eye_array

from tools.cutest_reference.calculus import derivative
from vsbbo.cutest.evaluator import Evaluator
from vsbbo.cutest.translation.circuit import Circuit, Floats, Indices
from vsbbo.cutest.translation.expression import ZERO, Expression
from vsbbo.cutest.translation.kernels import compile_kernel, instructions
from vsbbo.native.kernel import call_address
from vsbbo.native.objective import OBJECTIVE_PROTOTYPE

_KERNEL = """
define double @kernel(ptr %all_inputs, ptr %all_parameters, ptr %slots, ptr %results, i64 %count) {{
entry:
  %end = trunc i64 %count to i32
  br label %node
node:
  %row = phi i32 [0, %entry], [%next, %node]
  {body}
  {stores}
  %next = add i32 %row, 1
  %done = icmp eq i32 %next, %end
  br i1 %done, label %exit, label %node
exit:
  ret double 0.0
}}
"""
_STORE = """
  %result{k} = getelementptr [{width} x double], ptr %results, i32 %row, i32 {k}
  store double {value}, ptr %result{k}"""
_MAX_DENSE_N = 200


class _Partials:
    """The nonzero partial derivatives of one order: entry k is that of `node[k]` by the slots `by[:, k]`."""

    def __init__(self, circuit: Circuit, slots: Floats, order: int) -> None:
        nodes: list[Indices] = [np.empty(0, int)]  # a linear function has no more
        by: list[Indices] = [np.empty((0, order), np.int32)]
        kernels = []
        for stage in circuit.stages:
            count, width = stage.inputs.shape
            if formulas := _nonzero_partials(stage.formula, width, order):
                addresses = [array.ctypes.data for array in (stage.inputs, stage.parameters, slots)]
                kernel = _compile(stage.formula, list(formulas.values()))
                kernels.append((kernel, *addresses, sum(map(len, nodes)), count))
                nodes.append(np.repeat(stage.first_slot + np.arange(count), len(formulas)))
                by.append(stage.inputs[:, list(formulas)].reshape(-1, order))
        self.node, self.by = np.concatenate(nodes), np.concatenate(by).T.copy()
        self.values = np.empty(len(self.node))
        self._kernels = np.array(kernels, np.int64).reshape(-1, 6)

    def update(self) -> Floats:
        _call_kernels(self._kernels, self.values)
        return self.values


def _nonzero_partials(formula: Expression, width: int, order: int) -> dict[tuple[int, ...], Expression]:
    found: dict[tuple[int, ...], Expression] = {(): formula}
    for _ in range(order):
        found = {(*by, k): derivative(found[by], k) for by, k in product(found, range(width))}
    return {by: partial for by, partial in found.items() if partial != ZERO}


def _compile(formula: Expression, partials: list[Expression]) -> int:
    body, values = instructions(formula, partials)
    stores = "".join(_STORE.format(k=k, width=len(values), value=value) for k, value in enumerate(values))
    return compile_kernel(_KERNEL.format(body=body, stores=stores))


class Differentiable:
    """An evaluator's function with its derivatives, in one workspace."""

    def __init__(self, evaluator: Evaluator, bounds: Floats | None = None) -> None:
        self.bounds = bounds
        self._circuit = evaluator.translation.circuit
        self.n = self._circuit.n
        self._slots = evaluator.new_slots()
        self._objective = evaluator.objective(self._slots)
        self._function: Callable[..., float] = OBJECTIVE_PROTOTYPE(self._objective.address)
        self._edges = _Partials(self._circuit, self._slots, order=1)
        self._adjoints = np.empty_like(self._slots)

    def value(self, x: Floats) -> float:
        return self._function(x.tobytes(), self.n, None, -1, self._objective.context)

    def value_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        value = self.value(x)
        _sweep_back(self._edges.node, self._edges.by[0], self._edges.update(), self._adjoints)
        return value, self._adjoints[: self.n].copy()

    def hessian(self, gauss_newton: bool = False) -> Any:
        """At the point of the last gradient: an array, or for large n a sparse matrix.

        With `gauss_newton`, only the curvature of the groups counts, and not that of their elements.
        """
        jacobian, pairs = self._jacobian, self._pairs
        pattern = jacobian.indptr, jacobian.indices
        _sweep_forward(
            self._edges.node, self._edges.by[0], self._edges.values, *pattern, jacobian.data, self.n
        )
        weights = self._adjoints[pairs.node] * pairs.update()
        if gauss_newton:
            weights *= self._pair_is_outer
        if self.n <= _MAX_DENSE_N:
            return _dense_hessian(pairs.by, weights, *pattern, jacobian.data, self.n)
        return jacobian.T @ (csr_array((weights, tuple(pairs.by)), shape=(len(self._slots),) * 2) @ jacobian)

    @cached_property
    def hessian_cost(self) -> int:
        """The multiplications that `hessian` needs."""
        return int(np.diff(self._jacobian.indptr).astype(np.int64)[self._pairs.by].prod(axis=0).sum())

    @cached_property
    def _pairs(self) -> _Partials:
        return _Partials(self._circuit, self._slots, order=2)

    @cached_property
    def _pair_is_outer(self) -> Any:
        return np.isin(self._pairs.node, self._circuit.stages[-1].inputs)

    @cached_property
    def _jacobian(self) -> Any:
        """The pattern of J, with the rows of x filled in."""
        size, edges = len(self._slots), self._edges
        inputs = csr_array((np.ones(len(edges.node), bool), (edges.node, edges.by[0])), shape=(size, size))
        reached = frontier = eye_array(size, self.n, dtype=bool, format="csr")
        while (frontier := inputs @ frontier).nnz:
            reached = reached + frontier
        return reached.astype(np.float64)


@njit
def _call_kernels(kernels: Indices, results: Floats) -> None:
    for row in kernels:
        call_address(row[0], (row[1], row[2], row[3], np.int64(results[row[4] :].ctypes.data), row[5]))


@njit
def _sweep_back(node: Indices, source: Indices, slopes: Floats, adjoints: Floats) -> None:
    adjoints[:] = 0.0
    adjoints[-1] = 1.0
    for edge in range(len(node) - 1, -1, -1):
        adjoints[source[edge]] += adjoints[node[edge]] * slopes[edge]


@njit
def _sweep_forward(
    node: Indices, source: Indices, slopes: Floats, starts: Indices, columns: Indices, entries: Floats, n: int
) -> None:
    row = np.zeros(n)
    for edge in range(len(node)):
        for k in range(starts[source[edge]], starts[source[edge] + 1]):
            row[columns[k]] += slopes[edge] * entries[k]
        if edge + 1 == len(node) or node[edge + 1] != node[edge]:
            for k in range(starts[node[edge]], starts[node[edge] + 1]):
                entries[k], row[columns[k]] = row[columns[k]], 0.0


@njit
def _dense_hessian(
    by: Indices, weights: Floats, starts: Indices, columns: Indices, entries: Floats, n: int
) -> Floats:
    hessian = np.zeros((n, n))
    for pair in np.flatnonzero(weights):
        a, b = by[0, pair], by[1, pair]
        for i in range(starts[a], starts[a + 1]):
            row, factor = hessian[columns[i]], weights[pair] * entries[i]
            for k in range(starts[b], starts[b + 1]):
                row[columns[k]] += factor * entries[k]
    return hessian
