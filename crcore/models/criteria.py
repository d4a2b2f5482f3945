"""Compares likelihood models by Akaike's criterion (Burnham and Anderson 2002)."""

from math import exp, inf, isfinite

import numpy as np

from crcore.models.reasons import Reason
from crcore.models.statistics import Floats

FAR_WORSE = 7.0
OUTCLASSED = Reason("outclassed", f"another model fits far better (AICc by over {FAR_WORSE:g})")


def aicc(loglik: float, parameters: float, sample_size: int) -> float:
    """It is infinite if the sample is too small for the parameters.

    >>> aicc(loglik=-50, parameters=3, sample_size=16)
    108.0
    """
    spare = sample_size - parameters - 1
    return -2 * loglik + 2 * parameters * sample_size / spare if spare > 0 else inf


def akaike_weights(criteria: Floats) -> Floats:
    """All are 0 if no criterion is finite."""
    listed = criteria.tolist()
    if not any(map(isfinite, listed)):
        return np.zeros(len(listed))
    least = min(listed)
    weights = [exp((least - criterion) / 2) for criterion in listed]
    total = sum(weights)
    return np.array([weight / total for weight in weights])
