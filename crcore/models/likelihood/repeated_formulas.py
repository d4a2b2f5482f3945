"""Numbers the events of a formula for many kinds of animal at once.

A history within a period, such as 01100, has the same formula in every period. So it is written once, for `ANY_ANIMAL`,
whose fields are all 0. Each kind of animal then adds its own fields to the situations of the formula's events.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crcore.models.likelihood.parameters import Chance, Parameter
from crcore.models.likelihood.paths import GraphBuilder
from crcore.models.likelihood.probabilities import Event, Probability
from crcore.models.likelihood.situations import Situation, SituationTable, as_table
from crcore.models.statistics import Counts

ANY_ANIMAL = Situation(period=0)


class Repeated(NamedTuple):
    """Some cases, each of which is one of the formulas for one of the kinds of animal."""

    formulas: Sequence[Probability]
    formula_of: Counts
    """[case]"""
    kinds: SituationTable
    kind_of: Counts
    """[case]"""


def number_events(
    repeated: Repeated, estimated: Sequence[Parameter], graph: GraphBuilder
) -> list[tuple[Counts, list[Counts]]]:
    """Returns for each formula its cases, and for each of its ways the events as [case, event]."""
    plain = {parameter.name for parameter in estimated if type(parameter) is Chance}
    positions: dict[Event, int] = {}
    ways_of_formulas = []
    for formula in repeated.formulas:
        ways = []
        for way in formula.ways:
            events = [part for part in way if isinstance(part, Event) and part.parameter in plain]
            if len(events) < len(way):
                raise TypeError("a repeated formula can hold only chances that are estimated, and are over no interval")
            ways.append([positions.setdefault(event, len(positions)) for event in events])
        ways_of_formulas.append(ways)

    in_order = np.argsort(repeated.formula_of, kind="stable")
    cases_of = np.split(in_order, np.searchsorted(repeated.formula_of[in_order], range(1, len(repeated.formulas))))
    is_needed = np.zeros((len(repeated.kinds), len(positions)), dtype=bool)
    for cases, ways in zip(cases_of, ways_of_formulas, strict=True):
        is_needed[repeated.kind_of[cases, None], [position for way in ways for position in way]] = True

    kind, position = np.nonzero(is_needed)
    parameters, situations, outcomes = zip(*positions, strict=True)
    fields = _as_numbers(repeated.kinds)[kind] + _as_numbers(as_table(situations))[position]
    numbers = np.zeros(is_needed.shape, dtype=np.int64)
    numbers[kind, position] = graph.events(
        np.array(parameters, dtype=object)[position],
        fields.view(repeated.kinds.dtype)[:, 0],
        np.array(outcomes)[position],
    )
    return [
        (cases, [numbers[repeated.kind_of[cases, None], way] for way in ways])
        for cases, ways in zip(cases_of, ways_of_formulas, strict=True)
    ]


def _as_numbers(situations: SituationTable) -> Counts:
    return situations.view(np.int64).reshape(len(situations), -1)
