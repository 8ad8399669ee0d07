"""Check the paper's theory by experiment, for docs/methods/theory.md. Exits with 1 if a check fails.

python benchmarks/theory/check.py [constant] [growth]
"""

import sys

import numba
import numpy as np

import vsbbo

PAPER_DIMENSIONS = [*range(2, 11), 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000]
SAMPLES = 10_000
DIMENSIONS = [10, 30, 100, 300, 1000]
DIGITS = np.array([2, 4, 6, 8, 10])  # log10(1/ε)
SEEDS = 5
LIPSCHITZ = 10.0


def row_products(a, b):
    return np.einsum("ij,ij->i", a, b)  # not through BLAS, whose threads crawl on a busy machine


def pinelis_estimate(n, generator):
    """c(n) of Algorithm A.2: the median of ‖g‖²‖p‖² / (n (gᵀp)²), with components uniform in [−1, 1]."""
    ratios = []
    rows = max(1, 2**15 // n)
    for done in range(0, SAMPLES, rows):
        g, p = generator.random((2, min(rows, SAMPLES - done), n)) - 0.5  # the ratio ignores their scale
        ratios.append(row_products(g, g) * row_products(p, p) / (n * row_products(g, p) ** 2))
    return np.median(np.concatenate(ratios))


def check_constant():
    generator = np.random.default_rng(0)
    estimates = {n: pinelis_estimate(n, generator) for n in PAPER_DIMENSIONS}
    print_table(["n", "c(n)"], [[n, f"{estimate:.3f}"] for n, estimate in estimates.items()])
    c0 = max(estimates.values())
    print(f"c0 = {c0:.4f}, beside 16/7 = {16 / 7:.4f}\n")
    return abs(c0 / (16 / 7) - 1) < 0.05


@numba.njit
def chain(x, centre):
    """Its Hessian is tridiagonal, with eigenvalues between 1 and 10 for every n. Its minimum is 0."""
    total, previous = 0.0, 0.0
    for i in range(len(x)):
        offset = x[i] - centre[i]
        total += offset**2 + 2.25 * (offset - previous) ** 2
        previous = offset
    return 0.5 * (total + 2.25 * previous**2)


def evaluations(n, seed, gain_reduction):
    """How many it takes to be sure that ‖g‖ ≤ ε, for each ε: ‖g‖² ≤ 2Lf holds everywhere."""
    centre = np.random.default_rng(seed).standard_normal(n)
    centre /= np.linalg.norm(centre)
    targets = 10.0 ** (-2.0 * DIGITS) / (2 * LIPSCHITZ)
    options = {"scaling_sweeps": 5, "gain_reduction": gain_reduction}
    settings = {"preset": "paper", "options": options, "max_evals": 1000 * n}
    result = vsbbo.minimize(chain, np.zeros(n), (centre,), target=targets[-1], seed=seed, **settings)
    counts = np.append(result.history["nfev"], np.inf)
    return counts[np.searchsorted(-result.history["fun"], -targets)]


def growth_table(gain_reduction):
    """Prints and returns the median evaluations, for each n and ε."""
    runs = [[evaluations(n, seed, gain_reduction) for seed in range(SEEDS)] for n in DIMENSIONS]
    counts = np.median(runs, axis=1)
    print(f"Q = {gain_reduction}: evaluations / (n · log10(1/ε)); inf if 1000n were not enough\n")
    rows = [[n, *(row / (n * DIGITS)).round(1)] for n, row in zip(DIMENSIONS, counts, strict=True)]
    print_table(["n", *(f"ε = 1e-{digit}" for digit in DIGITS)], rows)
    return counts


def check_growth():
    # With the default Q = 2, steps shrink faster than Δ, outside the proofs. It is shown, not judged.
    growth_table(gain_reduction=2)
    counts = growth_table(gain_reduction=10)
    sizes, digits = np.meshgrid(DIMENSIONS, DIGITS, indexing="ij")
    terms = np.column_stack([np.ones(counts.size), np.log(sizes).ravel(), np.log(digits).ravel()])
    scale, *powers = np.linalg.lstsq(terms, np.log(counts).ravel())[0]
    print(f"Best fit: {np.exp(scale):.1f} · n^{powers[0]:.2f} · log10(1/ε)^{powers[1]:.2f}\n")
    return all(0.7 < power < 1.2 for power in powers)


def print_table(header, rows):
    for row in [header, ["---:"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |")
    print()


if __name__ == "__main__":
    checks = {"constant": check_constant, "growth": check_growth}
    if not set(sys.argv[1:]) <= set(checks):
        sys.exit(__doc__)
    failed = [name for name in sys.argv[1:] or checks if not checks[name]()]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
