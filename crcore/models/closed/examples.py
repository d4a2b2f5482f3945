"""Periods written down from the few counts that a paper prints, for the estimators' examples."""

from collections.abc import Mapping, Sequence

import numpy as np

from crcore.models.histories import Histories
from crcore.models.statistics import PeriodStatistics


def with_histories(counts: Mapping[str, int]) -> PeriodStatistics:
    """From the number of animals with each history, such as "011"."""
    caught = np.array([[mark == "1" for mark in history] for history in counts])
    return Histories(caught, np.zeros(len(counts), dtype=bool), np.array(list(counts.values()))).statistics()


def with_frequencies(f: Sequence[int], t: int) -> PeriodStatistics:
    """From the animals caught once, twice and so on. Only for estimators that ignore when they were caught."""
    return with_histories({("1" * k).ljust(t, "0"): count for k, count in enumerate(f, start=1)})


def with_first_captures(u: Sequence[int]) -> PeriodStatistics:
    """From the new animals on each occasion. None is recaptured."""
    return with_histories({("0" * j + "1").ljust(len(u), "0"): count for j, count in enumerate(u)})
