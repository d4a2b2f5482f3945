"""The likelihood robust design, in Huggins form (Kendall et al. 1995, 1997).

Between periods an animal survives, and may be away from the trapped area. Within a period each history has the
probability of a closed model, and an animal's first is conditional on its being caught. An animal draws its class of
a mixture anew in each period; `share~marked` stands in for classes that last.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import ClassVar

import numpy as np

from crcore.models.likelihood.design import Cell, distinct
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.links import NO, YES
from crcore.models.likelihood.paths import Events, Product
from crcore.models.likelihood.population import Population
from crcore.models.likelihood.readings import Label
from crcore.models.likelihood.specification import Model
from crcore.models.likelihood.surface import Point
from crcore.models.open.cjs import Cjs, Mean, Mix, changed
from crcore.models.robust.recruits import Unmarked, recruits
from crcore.models.statistics import Floats

STILL_AWAY = Label("temporary_emigration", ("away before",))


class Kendall(Cjs):
    START: ClassVar[Mapping[str, float]] = {**Cjs.START, "p": -0.7, "gamma": -1.5, "share": 0.0, "p:mixture": 1.5}
    BY_OCCASION: ClassVar[bool] = True

    @staticmethod
    def uses_of(model: Model, population: Population) -> frozenset[str]:
        return Cjs.uses_of(model, population) | ({"young"} if population.young is not None else set())

    @staticmethod
    def sample_size(population: Population) -> int:
        return int(population.encounters.count @ population.encounters.times)

    def moves(self, now: Cell, then: Cell) -> Iterator[tuple[Events, Cell]]:
        if "gamma" not in self.uses:
            yield (), then
            return
        for outcome in (YES, NO):
            yield (self.event("gamma", now, outcome),), then._replace(away=int(outcome == YES))

    def missed(self, cell: Cell) -> list[Events]:
        return [()] if cell.away else self._misses(Cell(*cell[:3], marked=int("marked" in self.uses)))

    def caught(self, cell: Cell) -> Events | None:
        """Its history within the period is observed on its own."""
        return None if cell.away else ()

    def write(self) -> None:
        self._trials, self._misses, self._never = cache(self._trial), cache(self._miss), cache(self._never_caught)
        super().write()
        self._observe_periods()
        seen, whole = self.population.encounters, self.groups[0][2]
        for variable, group, mix in self.groups * ("gamma" in self.uses):
            self.rate(Label("temporary_emigration", group), "gamma", variable, mix[:-1])
        if "gamma" in self.uses:
            self.rate(STILL_AWAY, "gamma", "", changed(whole[:-1], away=1))
        young = self.caught_as["young"] > 0
        self.kinds: dict[str, tuple[Floats, Mean, Mean]] = {}
        """The catch of each kind, its chance of being missed, and its survival."""
        for kind, which in {"marked": ~seen.first, "adult": seen.first & ~young, "young": young}.items():
            if which.any():
                mix = self.mix(which) if self.population.of_animals or self.ages else whole
                mix = changed(mix, young=int(kind == "young"))
                missing = Mean.of(changed(mix, marked=int(kind == "marked" and "marked" in self.uses)), self._never)
                leaving = changed(mix[:-1], transient=int(kind != "marked" and "transient" in self.uses))
                self.kinds[kind] = self.population.by_period(which), missing, self.survival(leaving)
        self.classes = [
            Mean.of(changed(self._by_occasion(whole, 0), mixture=i), lambda cell: self.event("p", cell, YES))
            for i in (0, 1) * ("mixture" in self.uses)
        ]
        if not self.classes:
            self.rate(Label("capture_probability", ("each occasion",)), "p", "", self._by_occasion(whole, 0))
            self.rate(
                Label("capture_probability", ("each occasion", "recapture")),
                "p",
                "behaviour",
                self._by_occasion(whole, 1),
            )

    def derive(self, model: Model, point: Point) -> dict[Label, Dual]:
        k, found, unmarked = self.population.k, super().derive(model, point), {}
        total, shares, blocks = Dual.known(np.zeros(k)), Dual.known(np.zeros(k)), iter(range(0, 9 * k, k))

        def chance(variance: Floats) -> Dual:
            before = np.zeros((len(variance), point.surface.size + next(blocks)))
            return Dual(0 * variance, np.hstack([before, np.diag(np.sqrt(np.maximum(variance, 0)))]))

        weight, seen = np.zeros(k), self.population.encounters
        for kind, (caught, missing, living) in self.kinds.items():
            each = 1 / (1 - point.total(missing.items))
            mean = each.sums(missing.weights)
            # A catch of none is no proof of none, so it has the error of half an animal.
            least = np.maximum(caught, 0.5 * (kind == ("adult" if "adult" in self.kinds else "young")))
            size = Dual(caught * mean.value, (mean * least).slope)
            size += chance(least * (missing.weights @ (each.value * (each.value - 1))))
            total, shares, weight = total + size, shares + mean * least, weight + least
            if kind != "marked":
                lost = self.population.by_period(
                    seen.first & seen.lost & (self.caught_as["young"] == (kind == "young"))
                )
                unmarked[kind] = Unmarked(size, caught, lost, living.at(point))
        found |= {Label("abundance"): total, Label("capture_probability"): weight / shares}
        leaves = found.setdefault(Label("temporary_emigration"), Dual.known(np.zeros(k - 1)))
        stays = found.setdefault(STILL_AWAY, Dual.known(np.full(k - 1, np.nan)))
        return found | recruits(unmarked, (leaves, stays) if "gamma" in self.uses else None, chance)

    def flaw(self, point: Point) -> str | None:
        if "gamma" in self.uses and self.rates[STILL_AWAY][0].at(point).value.min() > 0.9:
            return "animals that are away almost never return, so emigration cannot be told from death"
        for shares in self.classes:
            if np.median(1 - (1 - shares.at(point).value) ** self.population.occasions) < 0.1:
                return "one class is almost never caught, so it cannot be told from animals that are away"
        return None

    def starts(self, model: Model) -> list[Mapping[str, float]]:
        """A mixture may settle on a shy few or a bold few, and Markovian emigration on short absences or long."""
        others: list[Mapping[str, float]] = []
        if "mixture" in self.uses:
            others.append({"share": 1.5, "p": -2.0})
        if "away" in model.variables():
            others.append({"gamma:away": 3.0})
        return [self.START, *({**self.START, **other} for other in others)]

    def _trial(self, kind: Cell, occasion: int, behaviour: int, mixture: int, outcome: int) -> int:
        return self.event("p", Cell(*kind[:-3], occasion, behaviour, mixture), outcome)

    def _classes(self, kind: Cell) -> list[tuple[int, Events]]:
        if "mixture" not in self.uses:
            return [(0, ())]
        return [(0, (self.event("share", kind, NO),)), (1, (self.event("share", kind, YES),))]

    def _miss(self, kind: Cell) -> list[Events]:
        occasions = range(self.population.occasions[kind.t])
        return [(*share, *(self._trials(kind, j, 0, i, NO) for j in occasions)) for i, share in self._classes(kind)]

    def _never_caught(self, kind: Cell) -> int:
        return self.paths.node([Product(events) for events in self._misses(kind)])

    def _observe_periods(self) -> None:
        """Given its first occasion, its number of captures and its last occasion at risk, the odds of an animal's
        class do not depend on the rest of its history. So one such history stands for all in the sum over classes."""
        seen, fields = self.population.encounters, self.caught_as
        marked = ~seen.first * int("marked" in self.uses)
        columns = [fields["t"], fields["animal"], fields["cohort"], fields["young"], marked]
        examples, kind = distinct(columns)
        kinds = [
            Cell(t, animal, cohort, young=young, marked=old)
            for t, animal, cohort, young, old in zip(*(column[examples].tolist() for column in columns), strict=True)
        ]
        for cell, count in zip(kinds, np.bincount(kind, seen.count * seen.first).tolist(), strict=True):
            if count:
                self.paths.exclude(self._never(cell), count)
        ends = np.cumsum(seen.times)
        first = seen.occasions[ends - seen.times]
        last = np.where(seen.lost, seen.occasions[ends - 1], self.population.occasions[seen.period] - 1)
        # [kind, occasion, behaviour, outcome], as if all were of class 0.
        trials = np.zeros((len(kinds), self.population.occasions.max() + 1, 2, 2))
        for where, behaviour, sign in ((0 * first, 0, 1), (first + 1, 0, -1), (first + 1, 1, 1), (last + 1, 1, -1)):
            np.add.at(trials[:, :, behaviour, NO], (kind, where), sign * seen.count)
        trials = trials.cumsum(axis=1)
        owner = np.repeat(np.arange(len(kind)), seen.times)
        again = (seen.occasions > first[owner]).astype(int)
        np.add.at(trials[..., YES], (kind[owner], seen.occasions, again), seen.count[owner])
        trials[..., NO] -= trials[..., YES]
        if "mixture" in self.uses:
            columns = [kind, first, seen.times, last]
            examples, alike = distinct(columns)
            counts = np.bincount(alike, seen.count).tolist()
            for i, start, times, end, count in zip(*(c[examples].tolist() for c in columns), counts, strict=True):
                history = [(j, int(j > start), YES if start <= j < start + times else NO) for j in range(end + 1)]
                ways = [
                    Product((*share, *(self._trials(kinds[i], j, b, mixture, outcome) for j, b, outcome in history)))
                    for mixture, share in self._classes(kinds[i])
                ]
                self.paths.observe(self.paths.either(ways), count)
                for j, behaviour, outcome in history:
                    trials[i, j, behaviour, outcome] -= count
        for (i, j, behaviour, outcome), count in zip(
            np.argwhere(trials).tolist(), trials[trials != 0].tolist(), strict=True
        ):
            self.paths.observe(Product((self._trials(kinds[i], j, behaviour, 0, outcome),)), count)

    def _by_occasion(self, mix: Mix, behaviour: int) -> Mix:
        """A recapture cannot be on the first occasion."""
        found = []
        for shares, t in zip(mix, self.population.occasions.tolist(), strict=True):
            occasions = range(min(behaviour, t - 1), t)
            found.append(
                {
                    cell._replace(occasion=j, behaviour=behaviour): share / len(occasions)
                    for cell, share in shares.items()
                    for j in occasions
                }
            )
        return found
