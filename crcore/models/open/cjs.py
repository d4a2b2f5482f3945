"""The Cormack-Jolly-Seber model: survival and capture of marked animals (Lebreton et al. 1992).

It is also the base of the other likelihood models across periods, which add to its paths and to its estimates.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from crcore.models.likelihood.design import Cell, Design, design, distinct
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.links import YES, Link, Logit
from crcore.models.likelihood.paths import Product
from crcore.models.likelihood.population import UNKNOWN, Population
from crcore.models.likelihood.readings import Label
from crcore.models.likelihood.specification import Model
from crcore.models.likelihood.surface import Point
from crcore.models.open.trellis import Trellis
from crcore.models.statistics import Counts

Mix = Sequence[Mapping[Cell, float]]
"""For each period, the kinds of animal over which a rate is averaged, and the share of each."""
MOST_GROUPS = 12
FLAGS = {"transient": "newly marked", "young": "young", "trap_response": "caught last period"}


@dataclass(frozen=True)
class Mean:
    """Over a Mix, of the probabilities of some events or nodes."""

    items: Counts
    weights: csr_array
    of_nodes: bool = False

    @classmethod
    def of(cls, mix: Mix, item: Callable[[Cell], int], of_nodes: bool = False) -> "Mean":
        items = np.array([item(cell) for shares in mix for cell in shares], dtype=np.int64)
        weights = [share for shares in mix for share in shares.values()]
        return cls(items, csr_array((weights, np.arange(len(items)), np.cumsum([0, *map(len, mix)]))), of_nodes)

    def at(self, point: Point) -> Dual:
        return (point.total if self.of_nodes else point.probability)(self.items).sums(self.weights)


class Cjs(Trellis):
    """The paths of one population, for all the models that have the same `uses`."""

    START: ClassVar[Mapping[str, float]] = {"phi": 0.7, "p": 0.0, "retention": 3.0}
    BY_OCCASION: ClassVar[bool] = False
    """Whether p is that of an occasion, and not of a period."""

    def __init__(self, population: Population, uses: frozenset[str]) -> None:
        super().__init__(population, uses)
        self.rates: dict[Label, tuple[Mean, str, str]] = {}
        """With the parameter, and the variable that a model needs in it for the group to differ."""
        self._just_caught: dict[Label, Mean] = {}
        self._links: dict[tuple[str, str], tuple[Link, Design]] = {}
        self.write()
        self.graph = self.paths.graph()

    @staticmethod
    def uses_of(model: Model, population: Population) -> frozenset[str]:
        apart = {*population.of_animals, *FLAGS, "since_marking", "previous", "marked", "mixture"}
        return model.variables() & apart | {name for name, _ in model.formulas if not model.fixes(name)}

    @staticmethod
    def sample_size(population: Population) -> int:
        """For AICc: the releases that could have led to a recapture."""
        return int(population.by_period(~population.encounters.lost)[:-1].sum())

    def write(self) -> None:
        self.follow_marked()
        for variable, group, mix in self.groups:
            if "phi" in self.uses:
                self.rates[Label("survival", group)] = self.survival(mix[:-1]), "phi", variable
            if not self.BY_OCCASION:
                self.write_capture(variable, group, mix)
        if "retention" in self.uses:
            each = [changed(self.groups[0][2][:-1], tags=tag) for tag in (1, 2)]
            both = [
                {cell: share / 2 for own in pair for cell, share in own.items()} for pair in zip(*each, strict=True)
            ]
            self.rate(Label("tag_retention"), "retention", "", both)
            for name, mix in zip(self.population.tag_names, each, strict=True):
                self.rate(Label("tag_retention", (f"tag={name}",)), "retention", "tag", mix)

    def write_capture(self, variable: str, group: tuple[str, ...], mix: Mix) -> None:
        """Of the animals that were marked before each period."""
        mix = recast(mix[1:], lambda cell: cell._replace(cohort=min(cell.cohort, cell.t - 1)))
        self.rate(label := Label("capture_probability", group), "p", variable, mix)
        if "trap_response" in self.uses and variable not in FLAGS:
            self._just_caught[label] = Mean.of(changed(mix, trap_response=1), lambda c: self.event("p", c, YES))

    def survival(self, mix: Mix) -> Mean:
        if any(cell.transient for cell in mix[0]):
            return Mean.of(mix, lambda cell: self.paths.node([Product(self.lives(cell))]), of_nodes=True)
        return Mean.of(mix, lambda cell: self.event("phi", cell, YES))

    def rate(self, label: Label, parameter: str, variable: str, mix: Mix, outcome: int = YES) -> None:
        self.rates[label] = Mean.of(mix, lambda cell: self.event(parameter, cell, outcome)), parameter, variable

    def derive(self, model: Model, point: Point) -> dict[Label, Dual]:
        found = {
            label: mean.at(point)
            for label, (mean, parameter, variable) in self.rates.items()
            if not variable or variable in model.variables(parameter)
        }
        if "trap_response" in model.variables("p"):
            # The recaptures of each kind, over their capture probability, stand for the marked animals present.
            seen = self.population.encounters
            again = self.population.by_period(~seen.first & (np.diff(seen.period, prepend=0) == 1))[1:]
            share = (again + again.sum() / max(seen.recaptures, 1)) / (self.population.by_period(~seen.first)[1:] + 1)
            found[Label("capture_probability", ("missed last period",))] = found[Label("capture_probability")]
            for label in (label for label in self._just_caught if label in found):
                found[label] = 1 / (share / self._just_caught[label].at(point) + (1 - share) / found[label])
        return found

    def flaw(self, point: Point) -> str | None:
        """Why a maximum does not mean what the model says."""
        return None

    def starts(self, model: Model) -> list[Mapping[str, float]]:
        """The logit of each parameter, and any coefficient (as `p:mixture`) that does not start at 0."""
        return [self.START]

    def link(self, parameter: str, formula: str) -> tuple[Link, Design]:
        if (parameter, formula) not in self._links:
            self._links[parameter, formula] = self.make_link(parameter, formula, self.graph.cells[parameter])
        return self._links[parameter, formula]

    def make_link(self, parameter: str, formula: str, cells: Counts) -> tuple[Link, Design]:
        cell = Cell(*cells.T)
        whole, passage = self.population.lengths, self.population.passage
        lengths = whole[cells[:, 0]] if parameter in ("phi", "retention") else np.ones(len(cells))
        if parameter == "phi":
            lengths = np.where(cell.transient, passage[cells[:, 0]], lengths - cell.rest * passage[cells[:, 0]])
        found = design(formula, cells, self.population, lengths, parameter == "p" and self.BY_OCCASION)
        by_row = np.empty(len(found.matrix))
        by_row[found.row] = lengths
        return Logit(found.matrix, by_row), found

    @cached_property
    def groups(self) -> list[tuple[str, tuple[str, ...], Mix]]:
        """The whole population first. Each has the variable that sets it apart, its name and its animals."""
        whole = self.mix(np.ones_like(self.population.encounters.lost))
        groups: list[tuple[str, tuple[str, ...], Mix]] = [("", (), whole)]
        groups += [(flag, (name,), changed(whole, **{flag: 1})) for flag, name in FLAGS.items() if flag in self.uses]
        return groups + [(name, (f"{name}={level}",), self.mix(which)) for name, level, which in self._levels()]

    def mix(self, which: NDArray[np.bool_]) -> Mix:
        """The kinds of animal in `which` of the encounters. A period with none borrows those of the nearest."""
        which = which & (self.caught_as["state"] != UNKNOWN)
        columns = [self.caught_as[name][which] for name in ("t", "animal", "cohort", "state")]
        first, kind = distinct(columns)
        counts, totals = np.bincount(kind, self.population.encounters.count[which]), self.population.by_period(which)
        kinds: dict[int, list[tuple[int, int, int, float]]] = {}
        for t, animal, cohort, state, count in zip(*(c[first].tolist() for c in columns), counts.tolist(), strict=True):
            kinds.setdefault(t, []).append((animal, cohort, state, count / totals[t]))
        some, mix = totals.nonzero()[0], []
        for t in range(self.population.k):
            near = t if t in kinds else int(some[np.abs(some - t).argmin()])
            shares: dict[Cell, float] = defaultdict(float)
            for animal, cohort, state, share in kinds[near]:
                shares[Cell(t, animal, max(cohort + t - near, 0) * self.ages, state=state)] += share
            mix.append(shares)
        return mix

    def _levels(self) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
        population = self.population
        traits = {name: population.of_animals[name] for name in sorted(self.uses & population.of_animals.keys())}
        traits = {name: trait.at(population.encounters.animal) for name, trait in traits.items()}
        if population.states and "psi" in self.uses:
            traits["state"] = population.states
        for name, trait in traits.items():
            values = np.unique(trait.values[self.caught_as["state"] != UNKNOWN])
            if len(values) <= (MOST_GROUPS if trait.levels else 2):
                for value in values:
                    yield name, trait.levels[int(value)] if trait.levels else f"{value:g}", trait.values == value


def changed(mix: Mix, **fields: int) -> Mix:
    return recast(mix, lambda cell: cell._replace(**fields))


def recast(mix: Mix, change: Callable[[Cell], Cell]) -> Mix:
    found: list[dict[Cell, float]] = [defaultdict(float) for _ in mix]
    for shares, new in zip(mix, found, strict=True):
        for cell, share in shares.items():
            new[change(cell)] += share
    return found
