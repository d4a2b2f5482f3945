"""Trapping under any of the eight closed models."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from crcore.models.statistics import Floats


@dataclass(frozen=True)
class Catching:
    """The effects add on the logit scale. With all three at 0 this is model M0."""

    p: float
    """The chance that the median animal is first caught on the median occasion."""
    time: float = 0.0
    """The standard deviation among occasions."""
    behaviour: float = 0.0
    """The change once an animal has been caught in the period."""
    heterogeneity: float = 0.0
    """The standard deviation among animals, each of which keeps its own value for life."""
    trap_death: float = 0.0
    """The chance that an animal dies in the trap, at each capture."""

    def animals(self, count: int, rng: np.random.Generator) -> Floats:
        """The logits of new animals."""
        return float(logit(self.p)) + (
            rng.normal(0, self.heterogeneity, count) if self.heterogeneity else np.zeros(count)
        )

    def trap(
        self, logits: Floats, occasions: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """One period: who is caught on each occasion, and who dies at their last capture."""
        caught, died = np.zeros((len(logits), occasions), dtype=bool), np.zeros(len(logits), dtype=bool)
        for j in range(occasions):
            alive = np.flatnonzero(~died)
            shift = self.behaviour * caught[alive].any(axis=1) + (rng.normal(0, self.time) if self.time else 0)
            caught[alive, j] = rng.random(len(alive)) < expit(logits[alive] + shift)
            died[alive] = caught[alive, j] & (rng.random(len(alive)) < self.trap_death)
        return caught, died
