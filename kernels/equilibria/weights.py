"""Average Lyapunov functions: products of powers of the populations that rise, or fall, all along the boundary."""

import numpy as np
from jaxtyping import Float
from scipy.optimize import linprog


def has_weights(rates: Float[np.ndarray, "sets columns"]) -> bool:
    """Whether some positive weights make the weighted sum of each row positive."""
    # A column that is nowhere negative settles its positive rows, given weight enough, however slow its rates are.
    while (settled := (rates[:, (rates >= 0).all(axis=0)] > 0).any(axis=1)).any():
        rates = rates[~settled]
    if not len(rates):
        return True
    for axis in (1, 0) * 8:  # the solver would take a small entry for 0
        logs = np.log(np.abs(np.where(rates == 0, 1.0, rates)))
        counts = np.maximum(np.count_nonzero(rates, axis=axis, keepdims=True), 1)
        rates = rates / np.exp(logs.sum(axis=axis, keepdims=True) / counts)
    rates = np.clip(rates, -1e12, 1e12)
    found = linprog(np.ones(rates.shape[1]), -rates, -np.ones(len(rates)), bounds=(1, None))
    return bool(found.success and (rates @ found.x > 1e-9 * np.abs(rates) @ found.x).all())
