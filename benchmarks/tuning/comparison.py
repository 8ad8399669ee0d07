"""What the comparisons with other tuners share: their files, their command line and their tables."""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import ttest_1samp


def path_of(folder, name, tuner):
    return folder / f"{name}-{tuner.replace('×', '-')}.json"


def by_tuner(stored, folder, name, tuners, seeds):
    """The record of each seed, for the tuners that have them all."""
    kept, cases = {tuner: stored(folder, name, tuner) for tuner in tuners}, [f"seed {seed}" for seed in seeds]
    return {
        tuner: [own.records(case)[0] for case in cases]
        for tuner, own in kept.items()
        if all(case in own.cases for case in cases)
    }


def mean_ratio(logs, peer, names):
    """Of ours to the peer's, with its interval over the seeds. `logs` go by the tuner and the name."""
    gaps = np.mean([logs["ours", name] - logs[peer, name] for name in names], axis=0)
    return np.exp([gaps.mean(), *ttest_1samp(gaps, 0).confidence_interval()])


def parser_of(description, names, peers, usual_peers):
    def known(name):
        if name not in names:
            raise argparse.ArgumentTypeError(f"there is no {name}")
        return name

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", type=known, help=f"of {', '.join(names)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(5)))
    parser.add_argument("--peers", nargs="*", choices=peers, default=usual_peers)
    parser.add_argument("--folder", type=Path, default=Path(__file__).with_name("measured"))
    parser.add_argument("--again", nargs="+", choices=["ours", *peers], default=[], help="measure these anew")
    return parser
