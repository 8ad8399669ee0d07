"""Stop when the objective fails everywhere, and do not spend the budget on a broken simulator."""

from vsbbo.runs.failures import Outage, Streak
from vsbbo_cluster.multistart_search.stages.ledger import Ledger


def stop_if_all_failed(ledger: Ledger) -> None:
    streak = Streak(ledger.failures, has_worked=ledger.failures < ledger.spent)
    has_tried_all = ledger.spent >= (ledger.budget if ledger.space.n else 1)
    if streak.never_works or (has_tried_all and not streak.has_worked):
        first = next(each for job in ledger.jobs for each in job.failures)
        raise Outage(f"The objective failed at all {ledger.spent} points tried. {first.reason}")


class OutageWatch:
    """After rounds in which nothing worked, it tries the best point again."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._successes = 0
        self._spent_by_then = 0

    def check(self) -> None:
        ledger = self._ledger
        if ledger.spent - ledger.failures > self._successes:
            self._successes, self._spent_by_then = ledger.spent - ledger.failures, ledger.spent
        elif Streak(ledger.spent - self._spent_by_then, self._successes > 0).has_stopped_working:
            ledger.advance({(repeat := ledger.new_survey(ledger.best.z[None])): 1})
            if repeat.failures:
                raise Outage(
                    f"The objective has stopped working, even at the best point. "
                    f"{repeat.failures[0].reason}\n"
                    "Once it works again, a resume repeats the failed evaluations."
                )
