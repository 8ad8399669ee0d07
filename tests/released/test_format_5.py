"""A pickled `Optimizer` in the middle of its check of known values. Running this file wrote it."""

import pickle
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from released.objectives import valley
from released.samples import FORMATS, load_optimizer

import vsbbo

SAMPLE = FORMATS / "5" / "optimizer-checking.pickle"
KNOWN = ([[0.5, 0.5], [2.0, 2.0], [0.0, 0.0]], [6.5, 401.0, 1.0])


def test_an_optimizer_goes_on_with_its_check():
    optimizer = load_optimizer(SAMPLE)
    assert sorted(optimizer.ask().tolist()) == KNOWN[0][:2]
    while not optimizer.done:
        optimizer.tell(points := optimizer.ask(), map(valley, points))
    assert optimizer.result.nfev == len(optimizer.result.evaluations) == 20
    assert optimizer.result.history[0].tolist() == (0, 1.0)


if __name__ == "__main__":
    written = vsbbo.Optimizer(known=KNOWN, batch=4, max_evals=20, seed=0, keep=True)
    written.tell(written.ask()[0], 1.0)
    SAMPLE.parent.mkdir()
    SAMPLE.write_bytes(pickle.dumps(written))
