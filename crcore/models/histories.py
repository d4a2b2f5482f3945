"""The capture histories of one period, for the models that need more than its summary statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from crcore.models.statistics import Counts, PeriodStatistics


@dataclass(frozen=True)
class Histories:
    """A row for each kind of animal that was caught, and a column for each occasion."""

    caught: NDArray[np.bool_]
    lost: NDArray[np.bool_]
    """Whether it was not released at its last capture."""
    count: Counts

    @classmethod
    def of(cls, caught: NDArray[np.bool_], lost: NDArray[np.bool_] | None = None) -> "Histories":
        """From a row for each animal. Those never caught are left out."""
        seen = caught.any(axis=1)
        lost = np.zeros_like(seen) if lost is None else lost
        return cls(caught[seen], lost[seen], np.ones(int(seen.sum()), dtype=np.int64))

    @property
    def t(self) -> int:
        return int(self.caught.shape[1])

    @cached_property
    def first(self) -> Counts:
        return np.asarray(self.caught.argmax(axis=1))

    @cached_property
    def last(self) -> Counts:
        return np.asarray(self.t - 1 - self.caught[:, ::-1].argmax(axis=1))

    @cached_property
    def times(self) -> Counts:
        return np.asarray(self.caught.sum(axis=1))

    def statistics(self) -> PeriodStatistics:
        """What the SQL gives for real records, for histories that are simulated, resampled or cut to a subgrid."""
        t, count, first, last, k = self.t, self.count, self.first, self.last, self.times - 1
        complete = count * (~self.lost | (last == t - 1))
        history, occasion = self.caught.nonzero()

        def total(index: Counts, weights: Counts, size: int = t) -> Counts:
            return np.bincount(index, weights, size).astype(np.int64)

        return PeriodStatistics(
            n=count @ self.caught,
            u=total(first, count),
            f=total(k, count),
            lost=total(last, count * self.lost),
            in_both_halves=int(count @ ((first < t // 2) & (last >= t // 2))),
            cohort_f=total(first * t + k, complete, t * t).reshape(t, t),
            cohort_n=total(first[history] * t + occasion, complete[history], t * t).reshape(t, t),
            spans=total(k, complete * (last - first)),
        )
