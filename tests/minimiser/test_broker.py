"""The broker by itself, with requests and answers worked out by hand."""

import numpy as np
import pytest

from vsbbo.evaluations.broker import Broker
from vsbbo.evaluations.executors import Inline
from vsbbo.evaluations.known import read_known
from vsbbo.evaluations.log import Log
from vsbbo.evaluations.record import Evaluation
from vsbbo.runs.replay import Diverged

NEW = Inline(lambda x: 100 + x[0])


def broker_of(logged=(), known=None, max_evals=20, batch=1, stand_in=None):
    """A logged point has its own number as its value, and a new one 100 more. [k] is a closing repeat."""
    log = Log(keeps_points=True)
    for entry in logged:
        log.add(Evaluation(np.array(entry, float, ndmin=1), np.sum(entry), closing=isinstance(entry, list)))
    cache = known and read_known(known, None, 1, None).cache()
    return Broker(log, NEW, cache, max_evals, batch, stand_in=stand_in), log


def answers(broker, *numbers, has_noise=False, is_closing=False):
    points, values = np.array(numbers, dtype=float)[:, None], np.empty(len(numbers))
    broker.answer(points, values, has_noise, is_closing)
    return values.tolist()


def test_a_known_value_is_free_once_and_a_repeat_is_paid_for():
    broker, log = broker_of(known=([[2]], [0]), batch=3)
    assert answers(broker, 2, 2, 7) == [0, 102, 107]
    assert (broker.budget.spent, len(log), broker.allowance) == (2, 2, 21)


def test_a_round_is_replayed_in_any_order_and_completed():
    broker, _ = broker_of([3, 1, 2, 6, 4], batch=3)
    assert answers(broker, 1, 2, 3) + answers(broker, 4, 5, 6) == [1, 2, 3, 4, 105, 6] == broker.counted


def test_another_point_than_the_logs_is_noticed():
    with pytest.raises(Diverged):
        answers(broker_of([1, 2])[0], 2)


def test_repeats_that_closed_a_run_count_but_do_not_stop_its_replay():
    broker, log = broker_of([1, [9], [9], [9], 2, [8], [8]])
    assert [answers(broker, number, has_noise=True)[0] for number in (1, 2, 3)] == [1, 2, 103]
    assert (broker.budget.spent, len(log), broker.allowance) == (8, 8, 15)
    for has_noise, max_evals in ((True, 3), (False, 20)):  # No room for a further point; or another path.
        broker = broker_of([[9]] * 3, max_evals=max_evals)[0]
        with pytest.raises(Diverged):
            answers(broker, 2, has_noise=has_noise)


def test_a_last_repeat_that_tied_is_withdrawn_and_one_that_differed_is_not():
    broker, log = broker_of([1, 2, [1]])
    assert [answers(broker, number)[0] for number in (1, 2, 3)] == [1, 2, 103] == broker.counted
    assert [each.f for each in log.evaluations] == [1, 2, 103]
    broker, log = broker_of([1, 2, [1]])
    log.evaluations[2] = log.evaluations[2]._replace(value=5)
    with pytest.raises(Diverged):
        [answers(broker, number) for number in (1, 2, 3)]


@pytest.mark.parametrize("has_noise", [False, True])
@pytest.mark.parametrize(("point", "value"), [(5.0, np.inf), (5.0, np.nan), (5.0, 1.0), (1.0, 1.0)])
def test_a_last_evaluation_that_closed_nothing_is_kept(point, value, has_noise):
    broker, log = broker_of([1, 2])
    log.add(Evaluation(np.array([point]), value))
    broker = Broker(log, NEW, None, 20, 1)
    with pytest.raises(Diverged):
        [answers(broker, number, has_noise=has_noise) for number in (1, 2, 3)]
    assert len(log) == 3


def test_a_log_that_goes_beyond_the_budget_does_not_get_the_last_repeat():
    broker, log = broker_of([1, 2, 3, 4], max_evals=3, stand_in=Inline(lambda x: 7))
    assert answers(broker, 1) + answers(broker, 2) + answers(broker, 1, is_closing=True) == [1, 2, 7]
    assert len(log) == 4


def test_a_tape_is_replayed_in_order_and_its_last_point_is_checked():
    def broker():
        log = Log.of_tape(np.array([7.0, 8.0, 9.0]), last=np.array([3.0]))
        return Broker(log, NEW, None, 20, 2)

    same, other = broker(), broker()
    assert answers(same, 1, 2) + answers(same, 3, 4) == [7, 8, 9, 104]
    with pytest.raises(Diverged):
        answers(other, 1, 2) + answers(other, 5, 4)
