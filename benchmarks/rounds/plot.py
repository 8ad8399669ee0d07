"""The plot of rounds against width."""

import matplotlib.pyplot as plt
import numpy as np


def draw(names, rounds, path):
    """The median over all cases, where an unsolved one needs infinitely many rounds."""
    plt.rcParams |= {"svg.fonttype": "none", "svg.hashsalt": "vsbbo"}
    figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
    medians = np.array([np.median(costs, axis=0) for costs in rounds.values()])
    for name, line in zip(names, medians.T, strict=True):
        axes.loglog(list(rounds), line, "o-", label=name, linewidth=3 if name == "default" else 1.5)
    axes.set_xticks(list(rounds), map(str, rounds))
    axes.minorticks_off()
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Points in a round", ylabel="Median rounds to the target")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, metadata={"Date": None})
