"""The sufficient statistics that the models take, in the notation of Otis et al. (1978) and Pollock (1995)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class PeriodStatistics:
    """One period of t occasions. Index j is occasion j + 1, and index k is k + 1 captures.

    The last three fields leave out the animals lost before the final occasion, whose histories are cut short.
    """

    n: Counts
    """Animals caught on each occasion."""
    u: Counts
    """Animals caught for the first time in the period."""
    f: Counts
    """Animals caught once, twice, and so on."""
    lost: Counts
    """Animals that died or were removed on each occasion."""
    in_both_halves: int
    """Animals caught both in the first t // 2 occasions and after them."""
    cohort_f: Counts
    """[j, k]: of the animals first caught on j, those with k captures."""
    cohort_n: Counts
    """[j, l]: of the animals first caught on j, those caught on l."""
    spans: Counts
    """[k]: last minus first occasion, summed over the animals with k captures."""

    @property
    def t(self) -> int:
        return len(self.n)

    @cached_property
    def animals(self) -> int:
        return int(sum(self.u.tolist()))

    @cached_property
    def recaptures(self) -> int:
        return int(sum(self.n.tolist())) - self.animals

    @cached_property
    def m(self) -> Counts:
        """Marked animals caught on each occasion."""
        return self.n - self.u

    @cached_property
    def M(self) -> Counts:
        """Animals marked before each occasion."""
        return np.asarray(self.u.cumsum() - self.u)

    @cached_property
    def gone(self) -> Counts:
        """Animals lost before each occasion."""
        return np.asarray(self.lost.cumsum() - self.lost)

    @cached_property
    def at_large(self) -> Counts:
        """Marked animals still present on each occasion."""
        return self.M - self.gone

    @cached_property
    def complete(self) -> "PeriodStatistics":
        """The animals that could have been caught on every occasion."""
        if not self.gone[-1]:
            return self
        return PeriodStatistics(
            n=self.cohort_n.sum(axis=0),
            u=self.cohort_f.sum(axis=1),
            f=self.cohort_f.sum(axis=0),
            lost=np.zeros_like(self.lost),
            in_both_halves=0,
            cohort_f=self.cohort_f,
            cohort_n=self.cohort_n,
            spans=self.spans,
        )


@dataclass(frozen=True)
class OpenStatistics:
    """One population, with an element for each period and the occasions of a period pooled."""

    n: Counts
    """Animals caught."""
    m: Counts
    """Of those, the ones marked in an earlier period."""
    R: Counts
    """Animals released: n, less the losses on capture."""
    r: Counts
    """Of those, the ones caught in a later period."""
    z: Counts
    """Animals caught before and after the period, but not in it."""

    @property
    def known_alive(self) -> Counts:
        return self.n + self.z
