"""Checks on repeated draws, with tolerances that come from the simulation's own error."""

import numpy as np

Z = 3.5  # a correct method fails such a check about once in 2,000 seeds


def assert_unbiased(estimates, truth):
    estimates = np.asarray(estimates, dtype=float)
    error = estimates.std(ddof=1) / np.sqrt(len(estimates))
    bias = estimates.mean() - truth
    assert abs(bias) <= Z * error + 1e-12 * abs(truth), f"bias {bias:.4g} ± {error:.2g} on {truth}"


def assert_frequencies(counts, probabilities, draws):
    """Each unit was selected as often as its probability says, by exact binomial tails."""
    from scipy.stats import binom

    p = np.clip(np.asarray(probabilities, dtype=float), 0, 1)
    tail = np.minimum(binom.cdf(counts, draws, p), binom.sf(np.asarray(counts) - 1, draws, p))
    worst = int(np.argmin(tail))
    assert tail.flat[worst] > 0.00025 / tail.size, f"unit {worst}: tail {tail.flat[worst]:.2g}"


def coverage(intervals, truth):
    low, high = np.asarray(intervals, dtype=float).T
    return float(np.mean((low <= truth) & (truth <= high)))
