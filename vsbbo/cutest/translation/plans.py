"""Which nodes to compute, in which order, when one coordinate moves or when all do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vsbbo.cutest.translation.circuit import Circuit, Indices
from vsbbo.cutest.translation.expression import cost

_NODE_OVERHEAD = 2


@dataclass(frozen=True)
class Plans:
    """Plan j < n updates after a move of coordinate j; plan n is the full evaluation.

    Plan j is the steps from `first_step[j]` up to `first_step[j + 1]`. Step s computes, in stage
    `step_stage[s]`, the rows `rows[first_row[s]:first_row[s + 1]]`. `costs[j]` counts the plan's operations.
    """

    costs: Indices
    first_step: Indices
    step_stage: Indices
    first_row: Indices
    rows: Indices


def make_plans(circuit: Circuit) -> Plans:
    first_slots = np.array([stage.first_slot for stage in circuit.stages])
    reached = _reached_nodes(circuit)
    slots = np.concatenate([reached.indices, np.arange(first_slots[0], circuit.slots)])
    plan = np.repeat(np.arange(circuit.n + 1), np.diff(reached.indptr, append=len(slots)))
    stage = np.searchsorted(first_slots, slots, side="right") - 1
    first_row = np.flatnonzero(np.diff(plan, prepend=-1) | np.diff(stage, prepend=-1))
    node_costs = np.array([cost(each.formula) + _NODE_OVERHEAD for each in circuit.stages])
    return Plans(
        costs=np.bincount(plan, node_costs[stage]).astype(np.int64),
        first_step=np.searchsorted(plan[first_row], np.arange(circuit.n + 2)).astype(np.int32),
        step_stage=stage[first_row].astype(np.int32),
        first_row=np.append(first_row, len(slots)).astype(np.int32),
        rows=(slots - first_slots[stage]).astype(np.int32),
    )


def _reached_nodes(circuit: Circuit) -> Any:
    """A sparse matrix whose row j holds the slots that depend on coordinate j, in rising order."""
    from scipy.sparse import csr_array  # slow to import, and cached plans do not need it

    inputs = np.concatenate([stage.inputs.ravel() for stage in circuit.stages])
    nodes = np.concatenate(
        [stage.first_slot + np.indices(stage.inputs.shape)[0].ravel() for stage in circuit.stages]
    )
    feeds = csr_array((np.ones(len(inputs), bool), (inputs, nodes)), shape=(circuit.slots, circuit.slots))
    reached = frontier = feeds[: circuit.n]
    while (frontier := frontier @ feeds).nnz:
        reached = reached + frontier
    reached.sort_indices()
    return reached
