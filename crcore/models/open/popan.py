"""Jolly-Seber by likelihood, in the superpopulation form of Schwarz and Arnason (1996).

Each animal that is ever present enters just before one of the periods. The likelihood is conditional on its being
caught at least once, which gives the same estimates as a Poisson superpopulation.

Abundance and recruitment are the numbers expected given the animals that were caught, and their errors are about
the animals that were really there. Where every parameter varies by period they are the usual derived values. Under
restrictions they still follow the catch, and never fall below the number known alive.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from crcore.models.likelihood.design import Cell, Design, Unfit, design
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.links import NO, YES, Link, Multinomial
from crcore.models.likelihood.paths import Product
from crcore.models.likelihood.population import Population
from crcore.models.likelihood.readings import Label
from crcore.models.likelihood.specification import Model
from crcore.models.likelihood.surface import Point
from crcore.models.open.cjs import Cjs, Mix
from crcore.models.statistics import Counts


class Popan(Cjs):
    START: ClassVar[Mapping[str, float]] = {**Cjs.START, "entry": -1.0}

    def __init__(self, population: Population, uses: frozenset[str]) -> None:
        if traits := uses & population.of_animals.keys():
            raise Unfit(f"popan cannot know the {min(traits)} of animals never caught; use `split_by`, or robust")
        super().__init__(replace(population, tags=None), uses)

    @staticmethod
    def sample_size(population: Population) -> int:
        return int(population.encounters.count.sum())

    def write_capture(self, variable: str, group: tuple[str, ...], mix: Mix) -> None:
        self.rate(Label("capture_probability"), "p", "", mix)

    def write(self) -> None:
        super().write()
        cells = [Cell(t) for t in range(self.population.k)]
        self.misses = [self.event("p", cell, NO) for cell in cells]
        self.entries = [self.event("entry", cells[0], cell.t) for cell in cells if "entry" in self.uses]
        new = self.population.by_period(self.population.encounters.first)
        waiting: list[Product] = []  # the ways of being present, and not yet caught
        unseen = []
        for t, cell in enumerate(cells):
            if self.entries or not t:
                entry = tuple(self.entries[t : t + 1])
                after = self.onward(cell, self.never)
                assert after is not None
                waiting.append(Product(entry))
                unseen.append(Product((*entry, self.misses[t], *after.events), after.node))
            present = self.paths.node(waiting)
            self.paths.observe(Product((self.event("p", cell, YES),), present), new[t])
            lives = self.lives(cell) if t + 1 < len(cells) else ()
            waiting = [Product((self.misses[t], *lives), present)]
        self.unseen = self.paths.node(unseen)
        self.paths.exclude(self.unseen, new.sum())

    def derive(self, model: Model, point: Point) -> dict[Label, Dual]:
        k = self.population.k
        found = {Label("survival"): Dual.known(np.ones(k - 1)), **super().derive(model, point)}
        counts = point.expected(np.array(self.misses + self.entries))
        sizes = found[Label("abundance")] = counts[:k] + self.population.by_period()
        if self.entries:
            found[Label("recruitment")] = counts[k + 1 :]
            found[Label("superpopulation")] = counts[k:].sums(np.ones((1, k)))
            found[Label("entry_probability")] = point.probability(np.array(self.entries[1:]))
        else:
            none = Dual.known(np.zeros(k - 1))
            found |= {Label("recruitment"): none, Label("superpopulation"): sizes[:1], Label("entry_probability"): none}
        return found

    def make_link(self, parameter: str, formula: str, cells: Counts) -> tuple[Link, Design]:
        """Entry in an interval is against being there from the start, and in proportion to the interval's length."""
        if parameter != "entry":
            return super().make_link(parameter, formula, cells)
        starts = np.array([Cell(t) for t in range(self.population.k - 1)])
        found = design(formula, starts, self.population, np.zeros(len(starts)))
        matrix = np.vstack([np.zeros(found.matrix.shape[1]), found.matrix[found.row]])
        offset = np.append(0.0, np.log(self.population.lengths))
        return Multinomial(matrix[None], offset), replace(found, row=np.zeros(1, dtype=np.int64))
