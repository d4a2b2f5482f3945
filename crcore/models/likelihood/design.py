"""From a formula to a design matrix, over the cells in which a parameter applies.

An archive needs thousands of these matrices, most of them tiny, so they are not left to formulaic.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from crcore.models.likelihood.population import Population, Variable
from crcore.models.likelihood.specification import Term, is_random, terms, variable_of
from crcore.models.statistics import Counts, Floats

MOST_COEFFICIENTS = 1000
MOST_NUMBERS = 4 * 10**7
TOO_LARGE = "the model is too large to fit; give it fewer terms, or round a covariate that has many values"
RANDOM_SD = 0.5
"""Of the logits of a random() term. Rich data overrule it, and thin ones are drawn towards the mean."""
CALENDAR = ("time", "year", "season", "month", "occasion")
"""Their coefficients are not listed, as the estimates by period say the same."""


class Unfit(Exception):
    """Why a model cannot be fitted."""


class Cell(NamedTuple):
    """An animal's situation in period `t`, or over the interval after it. What a model does not use stays 0."""

    t: int
    animal: int = 0
    """One that has these values of the individual covariates."""
    cohort: int = 0
    transient: int = 0
    young: int = 0
    trap_response: int = 0
    state: int = 0
    previous: int = 0
    """1 more than the state a period earlier, or 0 if the animal was not yet marked."""
    tags: int = 0
    """1 for the first of two tags, plus 2 for the second."""
    rest: int = 0
    """The part of a newly marked animal's first interval that comes after any transients have left."""
    away: int = 0
    to_state: int = 0
    marked: int = 0
    occasion: int = 0
    behaviour: int = 0
    mixture: int = 0


@dataclass(frozen=True)
class Design:
    row: Counts
    """For each cell, its row of `matrix`. Cells that are alike share one."""
    matrix: Floats
    effects: Mapping[str, tuple[int, float]]
    """The column of each coefficient worth listing, and the scale by which that column was divided."""
    precision: Floats
    """For each column: that of a random effect, or else 0."""


def design(formula: str, cells: Counts, population: Population, apart: Floats, by_occasion: bool = False) -> Design:
    """Cells that differ in `apart` keep their own rows. A column that adds nothing to those before it is dropped."""
    wanted = terms(formula)
    factors = {name: _factor(name, cells, population, by_occasion) for term in wanted for name in term}
    first, row = distinct([apart, *(factor.values for factor in factors.values())])
    factors = {name: factor.at(first) for name, factor in factors.items()}
    size = sum(prod(len(np.unique(factors[name].values)) for name in term if factors[name].levels) for term in wanted)
    if size > MOST_COEFFICIENTS or size * len(first) > MOST_NUMBERS:
        raise Unfit(TOO_LARGE)
    # A column for every period or year, in place of an intercept, keeps each one's boundary to itself.
    lead = next((name for name in CALENDAR[:2] if (name,) in wanted), None)
    columns = dict(_columns(lead, factors[lead], whole=True)) if lead else {"": np.ones(len(first))}
    scales = {}
    random = [term for term in wanted if is_random(term)]
    wanted = tuple(term for term in wanted if term not in random)
    for term in wanted:
        for parts in product(*(_columns(name, factors[name], _whole(name, term, wanted)) for name in term)):
            label, values = ":".join(label for label, _ in parts), np.prod([values for _, values in parts], axis=0)
            scale = 1.0 if np.isin(values, (0, 1)).all() else float(values.std())
            if term != (lead,) and scale > 1e-9 * np.abs(values).max():
                columns[label] = values if scale == 1 else (values - values.mean()) / scale
                if not set(term) & set(CALENDAR):
                    scales[label] = scale, term
    matrix = np.column_stack(list(columns.values()))
    kept = _independent(matrix)
    labels = [label for label, keep in zip(columns, kept, strict=True) if keep]
    # A term that lost a column is measured from that one, which its labels would not show.
    cut = {term for label, (_, term) in scales.items() if label not in labels}
    listed = {label: scale for label, (scale, term) in scales.items() if term not in cut}
    effects = {label: (i, listed[label]) for i, label in enumerate(labels) if label in listed}
    groups = (distinct([factors[name].values for name in term])[1] for term in random)
    matrix = np.hstack([matrix[:, kept], *(np.eye(group.max() + 1)[group] for group in groups if group.any())])
    return Design(row, matrix, effects, (np.arange(matrix.shape[1]) >= len(labels)) / RANDOM_SD**2)


def distinct(columns: Sequence[Floats | Counts]) -> tuple[Counts, Counts]:
    """The first of each distinct row, and which of those each row equals."""
    order = np.lexsort(columns[::-1])
    starts = np.zeros(len(order), dtype=bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= np.diff(column[order]) != 0
    which = np.empty(len(order), dtype=np.int64)
    which[order] = np.cumsum(starts) - 1
    return order[starts], which


def _factor(factor: str, cells: Counts, population: Population, by_occasion: bool) -> Variable:
    name = variable_of(factor)
    found, function = _variable(name, Cell(*cells.T), population, by_occasion), factor.partition("(")[0]
    if factor == name or (function in ("factor", "random") and found.levels):
        return found
    if function in ("factor", "random"):
        # Ages go by whole years, and a return a month early still counts as a year.
        values = np.floor(found.values + 0.1) if name in ("age", "since_marking") else found.values
        numbers, codes = np.unique(values, return_inverse=True)
        return Variable(codes.astype(float), [f"{number:g}" for number in numbers])
    if found.levels or found.values.min() < 0 or (function == "log" and not found.values.all()):
        raise Unfit(f"{factor} needs numbers {'above' if function == 'log' else 'from'} 0")
    return Variable(np.log(found.values) if function == "log" else np.sqrt(found.values))


def _variable(name: str, cell: Cell, population: Population, by_occasion: bool) -> Variable:
    t, animal, cohort, occasion = map(np.asarray, (cell.t, cell.animal, cell.cohort, cell.occasion))
    states = list(population.states.levels) if population.states else ["1"]
    if name == "young" and population.young is None:
        raise Unfit("`young` must list the codes of the age column that mean young")
    if name in ("state", "to_state", "previous"):
        return Variable(np.asarray(getattr(cell, name), dtype=float), ["unknown"] * (name == "previous") + states)
    if name == "tag":
        return Variable(np.asarray(cell.tags, dtype=float), ["", *population.tag_names])
    if name in ("time", "occasion"):
        index = t if name == "time" else occasion
        return Variable(index.astype(float), [str(i + 1) for i in range(index.max() + 1)])
    if name in ("transient", "young", "trap_response", "away", "marked", "behaviour", "mixture"):
        return Variable(np.asarray(getattr(cell, name), dtype=float))
    if name in ("trend", "since_marking"):
        return Variable(population.clock[t] - population.clock[cohort * (name == "since_marking")])
    if name in population.of_animals:
        found = population.of_animals[name].at(animal)
        grows = name == "age" and not found.levels
        return Variable(found.values + population.clock[t] - population.clock[cohort]) if grows else found
    if by_occasion and name in population.of_occasions:
        return population.of_occasions[name].at(t, occasion)
    if name in population.of_periods:
        return population.of_periods[name].at(t)
    raise Unfit(f"{name} has no values in this population")


def _whole(name: str, term: Term, wanted: Sequence[Term]) -> bool:
    """Whether a factor needs a column for its first level too, as the term without it is not in the model."""
    return set(term) - {name} not in [set(), *map(set, wanted)]


def _columns(name: str, factor: Variable, whole: bool) -> list[tuple[str, Floats]]:
    if not factor.levels:
        return [(name, factor.values)]
    codes = np.unique(factor.values)[0 if whole else 1 :]
    return [(f"{name}[{factor.levels[int(code)]}]", (factor.values == code).astype(float)) for code in codes]


def _independent(matrix: Floats) -> list[bool]:
    gram = matrix.T @ matrix
    lengths, kept = gram.diagonal().copy(), []
    for i in range(len(gram)):
        kept.append(bool(gram[i, i] > 1e-9 * lengths[i]))
        if kept[-1] and gram[i, i + 1 :].any():
            gram[i + 1 :, i + 1 :] -= np.outer(gram[i, i + 1 :], gram[i, i + 1 :] / gram[i, i])
    return kept
