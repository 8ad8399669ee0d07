"""Two workers beside one, on objectives of 10 ms. Ray's start is not timed. Needs two idle cores."""

import argparse
import time

from cases import LANDSCAPES

from vsbbo_cluster import connect, multistart

SECONDS = 0.01
SEARCHES = {
    "Himmelblau, 8 runs, no budget": ("himmelblau", [(-5, 5)] * 2, {"runs": 8}),
    "Shubert, 32 runs, 2,000 evaluations": ("shubert", [(-10, 10)] * 2, {"max_evals": 2000}),
}


def slowed(function, sleep):
    def objective(x):
        end = time.thread_time() + SECONDS
        if sleep:
            time.sleep(SECONDS)
        while not sleep and time.thread_time() < end:
            pass
        return function(x)

    return objective


def timed(*arguments, **terms):
    began = time.perf_counter()
    evals = multistart(*arguments, **terms).nfev
    return evals, time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sleep", action="store_true", help="the objective waits, and does not compute")
    sleep = parser.parse_args().sleep
    print("| Search | Evaluations | One worker | Two workers | Speed-up |\n|---|--:|--:|--:|--:|")
    with connect(workers=2):
        multistart(slowed(sum, sleep), [(0, 1)], max_evals=200)
        for title, (name, bounds, terms) in SEARCHES.items():
            objective = slowed(LANDSCAPES[name], sleep)
            (evals, one), (_, two) = (timed(objective, bounds, workers=count, **terms) for count in (1, 2))
            print(f"| {title} | {evals:,} | {one:.1f} s | {two:.1f} s | {one / two:.2f} |", flush=True)
