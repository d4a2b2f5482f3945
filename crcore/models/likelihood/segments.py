"""Cuts the histories into segments, and counts those that are alike.

A capture that shows an animal's whole situation makes its future independent of its past. So the history 1011 is the
segments 101, 11 and a last release. Their counts are sufficient statistics, as the m-array is for the simplest model,
and the likelihood's cost follows the kinds of segment and not the number of animals.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crcore.models.likelihood.current_values import measured_at_release
from crcore.models.likelihood.definition import MISSED, Definition
from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.likelihood.encounters import UNKNOWN, Encounters
from crcore.models.likelihood.situations import Situation, distinct_situations
from crcore.models.likelihood.specification import is_current, variable_of
from crcore.models.statistics import Counts


class Sighting(NamedTuple):
    """What was recorded at one encounter. The state and the tags may be UNKNOWN."""

    period: int
    observation: int
    state: int
    tags_on_arrival: int
    tags_on_release: int


Sightings = tuple[Sighting, ...]


class Segment(NamedTuple):
    release: Situation
    sightings: Sightings
    """The encounters that follow. If the animal was released at its last one, they close with `end_of_study`."""


def end_of_study(periods: int) -> Sighting:
    """Returns the stand-in for a sighting which says that there were no more."""
    return Sighting(periods, MISSED, UNKNOWN, UNKNOWN, UNKNOWN)


def situations_at_release(definition: Definition) -> dict[str, Counts]:
    """Returns, for each field of a Situation that a capture can show, its value at each encounter."""
    population, seen = definition.population, definition.population.encounters
    zeros = np.zeros_like(seen.period)
    fields = dict.fromkeys(("period", "animal", "cohort", "transient", "young", "trap_response"), zeros)
    fields |= dict.fromkeys(("state", "previous", "tags"), zeros)
    fields["period"] = seen.period
    if covariates := definition.individual_covariates:
        examples, kind = distinct([population.of_animals[name].values for name in covariates])
        fields["animal"] = examples[kind][seen.animal]
    fields["measured"] = zeros
    if names := sorted(variable_of(name) for name in definition.structure.variables if is_current(name)):
        fields["measured"] = measured_at_release(names, population)
    if definition.distinguishes_cohorts:
        fields["cohort"] = seen.cohort
    if definition.distinguishes("transient"):
        fields["transient"] = seen.first.astype(np.int64)
    if definition.distinguishes("young") and population.young is not None:
        fields["young"] = population.intervals_as_young
    if definition.distinguishes("trap_response"):
        fields["trap_response"] = np.ones_like(zeros)
    if definition.has_states and population.states:
        fields["state"] = population.states.values.astype(np.int64)
    if definition.distinguishes("previous"):
        caught_just_before = ~seen.first & (np.diff(seen.period, prepend=0) == 1)
        fields["previous"] = np.where(caught_just_before, np.roll(fields["state"], 1) + 1, 0)
    if definition.estimates("retention") and population.tags is not None:
        fields["tags"] = population.tags[:, 1]
    return fields


def count_segments(definition: Definition, at_release: Mapping[str, Counts]) -> dict[Segment, int]:
    """Returns the number of animals that have each segment in their history."""
    segments, starts, segment_of = find_segments(definition, at_release)
    animals = np.bincount(segment_of, definition.population.encounters.count[starts], len(segments))
    return dict(zip(segments, animals.astype(np.int64).tolist(), strict=True))


def find_segments(definition: Definition, at_release: Mapping[str, Counts]) -> tuple[list[Segment], Counts, Counts]:
    """Returns the different segments, the encounters at which one starts, and which segment starts at each."""
    seen = definition.population.encounters
    starts = np.flatnonzero(_starts_a_segment(definition, at_release))
    situations, situation_of = distinct_situations({field: values[starts] for field, values in at_release.items()})
    sightings, sighting_of = _distinct_sightings(definition, at_release)

    # A segment runs to the start of the animal's next one, or else to its last encounter.
    last_encounters = np.flatnonzero(seen.last)
    last_of_animal = last_encounters[np.searchsorted(last_encounters, starts)]
    next_start = np.append(starts[1:], len(seen.period))
    ends = np.minimum(next_start, last_of_animal)
    stays_at_large = (next_start > last_of_animal) & ~seen.lost[last_of_animal]

    has_a_sequel = (ends > starts) | stays_at_large
    starts, ends, situation_of, stays_at_large = (
        column[has_a_sequel] for column in (starts, ends, situation_of, stays_at_large)
    )
    examples, segment_of = distinct([situation_of, _number_runs(sighting_of, starts + 1, ends + 1), stays_at_large])

    no_more = (end_of_study(definition.population.k),)
    segments = []
    columns = (column[examples].tolist() for column in (situation_of, starts, ends, stays_at_large))
    for situation, start, end, at_large in zip(*columns, strict=True):
        later = tuple(sightings[kind] for kind in sighting_of[start + 1 : end + 1].tolist())
        segments.append(Segment(situations[situation], later + no_more if at_large else later))
    return segments, starts, segment_of


def _number_runs(values: Counts, starts: Counts, stops: Counts) -> Counts:
    """Gives the same number to the runs values[start:stop] that are the same, by comparing one place at a time.

    >>> _number_runs(np.array([4, 5, 4, 5]), np.array([0, 2, 0, 1]), np.array([2, 4, 1, 1]))
    array([2, 2, 1, 0])
    """
    numbers = np.zeros(len(starts), dtype=np.int64)
    for place in range((stops - starts).max(initial=0)):
        longer = np.flatnonzero(starts + place < stops)
        numbers[longer] = numbers.max() + 1 + distinct([numbers[longer], values[starts[longer] + place]])[1]
    return numbers


def _starts_a_segment(definition: Definition, at_release: Mapping[str, Counts]) -> NDArray[np.bool_]:
    """An animal is followed from the first capture that shows its state and tags."""
    is_recorded = (at_release["state"] != UNKNOWN) & (at_release["tags"] != UNKNOWN)
    first_recorded = _first_of_each_animal(is_recorded, definition.population.encounters)
    if definition.has_lasting_classes:
        return first_recorded
    if definition.distinguishes("previous"):
        return np.asarray(first_recorded | (is_recorded & (at_release["previous"] > 0)))
    return np.asarray(is_recorded)


def _first_of_each_animal(chosen: NDArray[np.bool_], seen: Encounters) -> NDArray[np.bool_]:
    first = np.zeros_like(chosen)
    first[chosen] = np.diff(seen.animal[chosen], prepend=-1) != 0
    return first


def _distinct_sightings(definition: Definition, at_release: Mapping[str, Counts]) -> tuple[list[Sighting], Counts]:
    """Returns the different sightings, and which of them each encounter is."""
    tags_on_arrival = np.zeros_like(at_release["tags"])
    if definition.estimates("retention") and definition.population.tags is not None:
        tags_on_arrival = definition.population.tags[:, 0]
    state = at_release["state"] if definition.has_states else np.full_like(tags_on_arrival, UNKNOWN)
    columns = [at_release["period"], definition.recorded(), state, tags_on_arrival, at_release["tags"]]
    examples, kind = distinct(columns)
    rows = np.column_stack([column[examples] for column in columns]).tolist()
    return [Sighting._make(row) for row in rows], kind
