"""Reduces the robust design's histories within periods to sufficient statistics, so that few need a term of their own.

Without a mixture a history is a plain product over its occasions, so it is enough to count the captures and misses on
each occasion. With one, the odds of an animal's class depend only on its first occasion, its number of captures and
its last occasion at risk, provided that the classes differ by the same logit on every occasion. One stand-in history
then takes the sum over classes for all that agree in those three, and the counts make up the difference.
"""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from crcore.models.likelihood.builder import LikelihoodBuilder
from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.likelihood.probabilities import Probability
from crcore.models.likelihood.repeated_formulas import ANY_ANIMAL, Repeated
from crcore.models.likelihood.situations import Situation, as_table, distinct_situations
from crcore.models.statistics import Counts, Floats

HistoryProbability = Callable[[Situation, Sequence[bool]], Probability]
OccasionProbability = Callable[[Situation, int, bool, bool], Probability]
"""It takes the animal, the occasion, whether the animal was caught earlier in the period, and whether it is now."""


class CapturesWithinPeriods:
    def __init__(self, likelihood: LikelihoodBuilder) -> None:
        self._likelihood = likelihood
        self._population = likelihood.definition.population
        self._seen = seen = self._population.encounters

        fields = {name: likelihood.at_release[name] for name in ("period", "animal", "cohort", "young")}
        if likelihood.definition.distinguishes("marked"):
            fields["marked"] = (~seen.first).astype(np.int64)
        self._kinds, self._kind = distinct_situations(fields)

        ends = np.cumsum(seen.times)
        self._first_capture = seen.occasions[ends - seen.times]
        last_capture = seen.occasions[ends - 1]
        self._last_at_risk = np.where(seen.lost, last_capture, self._population.occasions[seen.period] - 1)

    def newly_marked(self) -> list[tuple[Situation, float]]:
        """Lists each kind of animal that was caught for the first time, with their number."""
        counts = np.bincount(self._kind, self._seen.count * self._seen.first).tolist()
        return [(animal, count) for animal, count in zip(self._kinds, counts, strict=True) if count]

    def include_every_history(self, of_history: HistoryProbability, of_occasion: OccasionProbability) -> None:
        """Multiplies the likelihood by `of_history` for each animal and each period in which it was caught."""
        trials, definition = self._count_trials(), self._likelihood.definition
        if definition.distinguishes("mixture") or definition.catchability_classes:
            trials -= self._include_stand_ins(of_history, trials.shape)

        kind, occasion, earlier, now = np.nonzero(trials)
        examples, formula_of = distinct([occasion, earlier, now])
        formulas = [of_occasion(ANY_ANIMAL, int(occasion[i]), bool(earlier[i]), bool(now[i])) for i in examples]
        self._likelihood.include_each(Repeated(formulas, formula_of, as_table(self._kinds), kind), trials[trials != 0])

    def _count_trials(self) -> Floats:
        """Counts the animals by [kind, occasion, whether caught earlier in the period, whether caught now]."""
        seen, kind = self._seen, self._kind
        shape = (len(self._kinds), self._population.occasions.max() + 1, 2)

        def count(kinds: Counts, occasions: Counts | int, caught_earlier: Counts | int, animals: Counts) -> Floats:
            places = (kinds * shape[1] + occasions) * 2 + caught_earlier
            return np.bincount(places, animals, prod(shape)).reshape(shape).astype(float)

        # An animal is at risk of a first capture until it has one, and of recapture from the next occasion on.
        changes = count(kind, 0, 0, seen.count) - count(kind, self._first_capture + 1, 0, seen.count)
        changes += count(kind, self._first_capture + 1, 1, seen.count)
        changes -= count(kind, self._last_at_risk + 1, 1, seen.count)
        at_risk = changes.cumsum(axis=1)

        encounter = np.repeat(np.arange(len(kind)), seen.times)
        is_recapture = (seen.occasions > self._first_capture[encounter]).astype(int)
        caught = count(kind[encounter], seen.occasions, is_recapture, seen.count[encounter])
        return np.stack([at_risk - caught, caught], axis=-1)

    def _include_stand_ins(self, of_history: HistoryProbability, shape: tuple[int, ...]) -> Floats:
        """A stand-in is a kind of animal with a history whose captures come in a row. Returns the stand-ins' trials."""
        columns = [self._first_capture, self._seen.times, self._last_at_risk]
        examples, stand_in_of = distinct([self._kind, *columns])
        kind, animals = self._kind[examples], np.bincount(stand_in_of, self._seen.count).astype(float)
        alike, history_of = distinct([column[examples] for column in columns])
        histories = [
            [first <= occasion < first + captures for occasion in range(last + 1)]
            for first, captures, last in np.column_stack(columns)[examples[alike]].tolist()
        ]

        def cases(animal: Situation) -> Repeated:
            return Repeated(
                [of_history(animal, history) for history in histories], history_of, as_table(self._kinds), kind
            )

        if classes := self._likelihood.definition.catchability_classes:
            nodes = [self._likelihood.node_of_each(cases(ANY_ANIMAL.but(individual=i))) for i in classes]
            encounters = np.arange(len(stand_in_of))
            self._likelihood.include_by_class(encounters, stand_in_of, np.column_stack(nodes).tolist())
        else:
            self._likelihood.include_each(cases(ANY_ANIMAL), animals)

        trials = np.zeros(shape)
        for number, history in enumerate(histories):
            own, occasions = history_of == number, np.arange(len(history))
            caught_earlier = (occasions > history.index(True)).astype(int)
            trials[kind[own, None], occasions, caught_earlier, np.array(history, dtype=int)] += animals[own, None]
        return trials
