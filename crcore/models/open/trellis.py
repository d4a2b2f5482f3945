"""The probability of what became of each marked animal, summed over all that it may have done unseen.

A history is cut into legs at each capture that leaves the animal's situation known. Legs that start alike and end
alike are counted together, so the likelihood's cost follows the kinds of leg and not the number of animals.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from crcore.models.likelihood.design import Cell, distinct
from crcore.models.likelihood.links import NO, YES
from crcore.models.likelihood.paths import Events, Paths, Product
from crcore.models.likelihood.population import UNKNOWN, Population
from crcore.models.statistics import Counts


class Sighting(NamedTuple):
    t: int
    state: int = UNKNOWN
    tags_kept: int = UNKNOWN
    tags_given: int = UNKNOWN


Leg = tuple[Sighting, ...]
Step = tuple[Events, Cell | None]
"""What happened, and the situation that it leads to. None is the end of the animal's record."""


class Trellis:
    """For animals that can only live or die, and lose tags. `uses` names all that tells their situations apart."""

    def __init__(self, population: Population, uses: frozenset[str]) -> None:
        self.population, self.uses, self.paths = population, uses, Paths()
        self.event = self.paths.event
        self.ages = bool(uses & {"since_marking", "age"})
        self.never: Leg = (Sighting(population.k),)
        self._steps, self._unseen = cache(self._step), cache(self._step_unseen)
        self._known: dict[tuple[Cell, Leg], Product | None] = {}
        seen = population.encounters
        traits = [population.of_animals[name].values for name in sorted(uses & population.of_animals.keys())]
        example, kind = distinct(traits or [np.zeros(seen.animal[-1] + 1)])
        nothing = np.zeros_like(seen.period)
        young = seen.first & population.young if population.young is not None else nothing
        self.caught_as: dict[str, Counts] = {
            "t": seen.period,
            "animal": example[kind][seen.animal],
            "cohort": seen.cohort * self.ages,
            "transient": seen.first * int("transient" in uses),
            "young": young * int("young" in uses),
            "trap_response": nothing + ("trap_response" in uses),
            "state": population.states.values.astype(int) if population.states and "psi" in uses else nothing,
        }
        """The first fields of each encounter's Cell."""

    def moves(self, now: Cell, then: Cell) -> Iterator[tuple[Events, Cell]]:
        """Where a survivor may go."""
        yield (), then

    def missed(self, cell: Cell) -> list[Events]:
        """The ways of not being caught."""
        return [(self.event("p", cell, NO),)]

    def caught(self, cell: Cell) -> Events | None:
        return (self.event("p", cell, YES),)

    def lives(self, cell: Cell) -> Events:
        return tuple(self.event("phi", part, YES) for part in self._parts(cell))

    def _parts(self, cell: Cell) -> list[Cell]:
        """Of an interval, each with its own survival."""
        long = cell.transient and self.population.lengths[cell.t] > self.population.passage[cell.t] + 1e-9
        return [cell, *[cell._replace(transient=0, rest=1)] * bool(long)] * ("phi" in self.uses)

    def follow_marked(self) -> None:
        for (start, leg), count in self._legs().items():
            product = self.onward(start, leg)
            assert product is not None
            self.paths.observe(product, count)

    def onward(self, start: Cell, leg: Leg) -> Product | None:
        """The probability of the leg's sightings and of no others, or None if they cannot happen."""
        layers, cells, ahead = [], [start], leg
        while cells := [cell for cell in cells if (cell, ahead) not in self._known]:
            t = cells[0].t + 1
            if t == self.population.k:
                self._known.update({(cell, ahead): Product() for cell in cells})
                break
            branches = {cell: self._branches(cell, ahead) for cell in cells}
            later = ahead[1:] if ahead[0].t == t else ahead
            layers.append((ahead, later, branches))
            cells = list(dict.fromkeys(then for steps in branches.values() for _, then in steps if then))
            ahead = later
        for ahead, later, branches in reversed(layers):
            for cell, steps in branches.items():
                rests = ((events, self._known[then, later] if then else Product()) for events, then in steps)
                ways = [Product(events + rest.events, rest.node) for events, rest in rests if rest is not None]
                self._known[cell, ahead] = self.paths.either(ways) if ways else None
        return self._known[start, leg]

    def _branches(self, now: Cell, leg: Leg) -> list[Step]:
        sighting = leg[0]
        if sighting.t > now.t + 1:
            return [step for step in self._unseen(now) if step[1] or leg == self.never]
        steps: list[Step] = []
        for events, then in self._steps(now):
            fits = then and sighting.state in (then.state, UNKNOWN) and sighting.tags_kept in (then.tags, UNKNOWN)
            if then and fits and (capture := self.caught(then)) is not None:
                tags = then.tags if sighting.tags_given == UNKNOWN else sighting.tags_given
                again = int("trap_response" in self.uses)
                after = then._replace(transient=0, young=0, trap_response=again, tags=tags) if leg[1:] else None
                steps.append((events + capture, after))
        return steps

    def _step_unseen(self, now: Cell) -> list[Step]:
        steps: list[Step] = []
        for events, then in self._steps(now):
            if then:
                after = then._replace(transient=0, young=0, trap_response=0)
                steps += [(events + miss, after) for miss in self.missed(then)]
            else:
                steps.append((events, None))
        return steps

    def _step(self, now: Cell) -> list[Step]:
        """Over one interval. An animal that loses its last tag is as gone as a dead one."""
        lives, steps = self.lives(now), list[Step]()
        for i, part in enumerate(self._parts(now)):
            steps.append(((*lives[:i], self.event("phi", part, NO)), None))
        kept: list[tuple[Events, int]] = [((), 0)]
        for tag in (tag for tag in (1, 2) if now.tags & tag):
            fates = [(self.event("retention", now._replace(tags=tag), fate), tag * (fate == YES)) for fate in (YES, NO)]
            kept = [((*events, event), tags + stays) for events, tags in kept for event, stays in fates]
        for events, tags in kept:
            if now.tags and not tags:
                steps.append((lives + events, None))
            else:
                arrived = now._replace(t=now.t + 1, tags=tags)
                steps += [(lives + events + move, then) for move, then in self.moves(now, arrived)]
        return steps

    def _legs(self) -> dict[tuple[Cell, Leg], int]:
        seen, state = self.population.encounters, self.caught_as["state"]
        kept, given = np.zeros((2, len(state)), int) if self.population.tags is None else self.population.tags.T
        previous, known = np.zeros_like(state), (state != UNKNOWN) & (given != UNKNOWN)
        opens = known.copy()
        if "previous" in self.uses:
            previous[1:] = (state[:-1] + 1) * (np.diff(seen.period) == 1) * ~seen.first[1:]
            known &= previous > 0
        starts = zip(*(column.tolist() for column in (*self.caught_as.values(), previous, given)), strict=True)
        sightings = zip(*(column.tolist() for column in (seen.period, state, kept, given)), strict=True)
        flags = zip(*(column.tolist() for column in (opens, known, seen.last, seen.lost, seen.count)), strict=True)
        counts: Counter[tuple[tuple[int, ...], tuple[tuple[int, ...], ...]]] = Counter()
        start = None
        leg: tuple[tuple[int, ...], ...] = ()
        for cell, sighting, (may_open, cuts, last, lost, count) in zip(starts, sightings, flags, strict=True):
            if start:
                leg += (sighting,)
                if cuts:
                    counts[start, leg] += count
            if cuts if start else may_open:
                start, leg = cell, ()
            if last:
                if start and (leg := leg if lost else leg + self.never):
                    counts[start, leg] += count
                start, leg = None, ()
        return {(Cell(*cell), tuple(Sighting(*one) for one in leg)): count for (cell, leg), count in counts.items()}
