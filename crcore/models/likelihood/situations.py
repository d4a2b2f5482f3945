"""All that a parameter may depend on: the period, the kind of animal, its state and its past."""

from collections.abc import Collection, Mapping
from itertools import starmap
from struct import Struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.statistics import Counts


class Situation(NamedTuple):
    """A living animal in one period, or over the interval after it.

    A field that no formula of the model depends on stays 0. Animals that the model cannot tell apart are therefore in
    the same situation, and share one calculation.
    """

    period: int
    animal: int = 0
    """The number of some animal that has the same individual covariates."""
    cohort: int = 0
    """The period in which the animal was marked."""
    transient: int = 0
    """This is 1 from marking until the next period's trapping is over."""
    young: int = 0
    """This is 1 for as long, if the animal was marked as young; or more, if it stays young for more intervals."""
    trap_response: int = 0
    """This is 1 from any capture until the next period's trapping is over."""
    state: int = 0
    previous: int = 0
    """This is 1 more than the state a period earlier, or 0 if the animal was not yet marked."""
    tags: int = 0
    """This is 1 for the first of two tags, plus 2 for the second."""
    transients_gone: int = 0
    """This is 1 in the part of a long first interval that comes after any transients have left."""
    away: int = 0
    """This is 1 for a temporary emigrant."""
    to_state: int = 0
    marked: int = 0
    """This is 1 if the animal was marked in an earlier period."""
    occasion: int = 0
    behaviour: int = 0
    """This is 1 if the animal was caught on an earlier occasion of the period."""
    mixture: int = 0
    """The unseen class to which the animal belongs."""
    individual: int = 0
    """The unseen class of catchability that the animal keeps for life (catchability.py)."""
    measured: int = 0
    """This is 1 more than the number of some encounter with the same last measurements (current_values.py)."""

    def but(self, **changes: int) -> "Situation":
        """Returns the same situation with some fields changed."""
        values = list(self)
        for field, value in changes.items():
            values[_POSITIONS[field]] = value
        return tuple.__new__(Situation, values)

    def in_next_period(self, **changes: int) -> "Situation":
        return self.but(period=self.period + 1, **changes)

    def after_trapping(self, **changes: int) -> "Situation":
        return self.but(transient=0, young=max(self.young - 1, 0), **changes)


_POSITIONS = {field: position for position, field in enumerate(Situation._fields)}
_RECORD = np.dtype([(field, np.int64) for field in Situation._fields])
_pack = Struct(f"={len(Situation._fields)}q").pack

SituationTable = NDArray[np.void]
"""Many situations as one array, whose columns are read by name: `situations["period"]`."""


def as_table(situations: Collection[Situation]) -> SituationTable:
    return np.frombuffer(bytearray().join(starmap(_pack, situations)), dtype=_RECORD)


def distinct_situations(columns: Mapping[str, Counts]) -> tuple[list[Situation], Counts]:
    """From the values of some fields, returns the different situations, and which of them each row is."""
    examples, which = distinct(list(columns.values()))
    table = np.zeros(len(examples), dtype=_RECORD)
    for field, column in columns.items():
        table[field] = column[examples]
    return [Situation._make(values) for values in table.tolist()], which
