"""Global sensitivity from a sample, with 95% confidence intervals. Each function gives estimates, lows and highs."""

import numpy as np
from scipy.stats import norm, rankdata

Z = float(norm.ppf(0.975))


@np.errstate(all="ignore")
def partial_rank_correlations(inputs: np.ndarray, output: np.ndarray) -> np.ndarray:
    """The correlation of ranks between each row of `inputs` and the output, once the other rows are regressed out.

    The interval is from Fisher's transformation (Marino, Hogue, Ray and Kirschner, J. Theor. Biol. 254, 2008).
    """
    correlations = np.corrcoef(rankdata(np.vstack([inputs, output]), axis=1))
    inverse = np.linalg.pinv(correlations[:-1, :-1], hermitian=True)
    slopes = inverse @ correlations[:-1, -1]
    # What each input explains beyond the others, beside what none explains. Rounding must not count as either.
    own, unexplained = slopes**2 / np.diag(inverse), max(1 - correlations[-1, :-1] @ slopes, 0.0)
    found = np.where(own > 1e-14, np.sign(slopes) * np.sqrt(own / (own + unexplained)), 0.0)
    half = Z / np.sqrt(len(output) - len(inputs) - 2)
    return np.array([found, np.tanh(np.arctanh(found) - half), np.tanh(np.arctanh(found) + half)])


def sobol_indices(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first-order and the total indices, from the outputs of Saltelli's blocks as (2 + inputs, count).

    The estimators are Saltelli's and Jansen's (Saltelli and others, Comput. Phys. Commun. 181, 2010). The intervals
    treat the rows as independent, so for a Sobol sequence they are on the wide side.
    """
    first, second, *mixed = outputs - outputs[:2].mean()
    variance, changes = (first**2 + second**2) / 2, np.array(mixed) - first
    return _ratio(second * changes, variance), _ratio(changes**2 / 2, variance)


def share(count: int, total: int) -> tuple[float, float, float]:
    """A proportion, with Wilson's interval."""
    middle = (count + Z**2 / 2) / (total + Z**2)
    half = Z / (total + Z**2) * (count * (total - count) / total + Z**2 / 4) ** 0.5
    return count / total, max(middle - half, 0.0), min(middle + half, 1.0)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The ratio of two means, with its interval by the delta method."""
    found = above.mean(axis=1) / below.mean()
    half = Z * (above - found[:, None] * below).std(axis=1, ddof=1) / below.mean() / len(below) ** 0.5
    return np.array([found, found - half, found + half])
