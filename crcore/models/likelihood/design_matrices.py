"""Builds the design matrix of a formula from the values of its factors. It knows nothing of populations.

An archive needs thousands of these matrices, most of them tiny, so they are not left to formulaic.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from crcore.models.compiling import Indices, Matrix, compiled
from crcore.models.likelihood.catchability import FOR_LIFE, SKEW, SKEW_SD
from crcore.models.likelihood.current_values import MEASURED
from crcore.models.likelihood.distinct_rows import distinct
from crcore.models.likelihood.encounters import Variable
from crcore.models.likelihood.specification import Term, is_random
from crcore.models.likelihood.splines import degrees_of_freedom, spline_columns
from crcore.models.likelihood.unfit import MOST_COEFFICIENTS, MOST_NUMBERS, TOO_LARGE, Unfit
from crcore.models.statistics import Counts, Floats

RANDOM_SD = 0.5
"""The SD of the logits of a random() term. Rich data overrule it, and thin ones are drawn towards the mean."""
CALENDAR = frozenset({"time", "year", "season", "month", "occasion"})
"""The coefficients of these factors are not listed, as the estimates by period say the same."""


class Effect(NamedTuple):
    """A coefficient that is worth listing."""

    column: int
    scale: float
    """The number by which the column was divided."""


@dataclass(frozen=True, eq=False)
class Design:
    row: Counts
    """For each situation, its row of `matrix`. Situations that are alike share one."""
    matrix: Floats
    effects: Mapping[str, Effect]
    precision: Floats
    """For each column, the precision of its random effect, or 0 for a fixed effect."""
    offset: Floats | None = None
    """For each row, the value on the link's scale that the model sets, or NaN where it is estimated."""

    @property
    def fixed(self) -> Floats | None:
        return None if self.offset is None else np.nan_to_num(self.offset)

    @classmethod
    def from_matrix(cls, matrix: Floats, row: Counts | None = None) -> "Design":
        """Wraps a matrix that was made elsewhere. Without `row`, it has one row for each situation."""
        return cls(np.arange(len(matrix)) if row is None else row, matrix, {}, np.zeros(matrix.shape[1]))


class _Column(NamedTuple):
    label: str
    values: Floats
    term: Term = ()
    scale: float = 1.0


def build_design(terms: Sequence[Term], factors: Mapping[str, Variable], interval_lengths: Floats) -> Design:
    """Builds the columns of the terms, from each factor's value in each situation.

    Situations share a row if they agree in every factor and in the length of their interval. Numeric columns are
    centred and scaled, and a column that adds nothing to those before it is dropped.
    """
    names = dict.fromkeys(name for term in terms for name in term)
    examples, row = distinct([interval_lengths, *(factors[name].values for name in names)])
    factors = {name: factors[name].at(examples) for name in names}
    _check_size(terms, factors, len(examples))

    columns = _fixed_columns([term for term in terms if not is_random(term)], factors, len(examples))
    fixed = np.array([column.values for column in columns]).T
    is_kept = _adds_to_earlier_columns(fixed.T @ fixed).astype(bool)
    random = [_random_columns(term, factors) for term in terms if is_random(term)]
    matrix = np.ascontiguousarray(np.hstack([fixed[:, is_kept], *random]))

    precision = np.zeros(matrix.shape[1])
    precision[is_kept.sum() :] = 1 / RANDOM_SD**2
    effects = _effects(columns, is_kept.tolist())
    if SKEW in effects:
        precision[effects[SKEW].column] = 1 / SKEW_SD**2
    return Design(row, matrix, effects, precision)


def with_fixed_values(
    terms: Sequence[Term], factors: Mapping[str, Variable], interval_lengths: Floats, set_to: Floats
) -> Design:
    """Builds the design of the situations in which `set_to` is NaN, and gives the others rows that have no column."""
    free, fixed = np.flatnonzero(np.isnan(set_to)), np.flatnonzero(~np.isnan(set_to))
    design = Design.from_matrix(np.zeros((0, 0)))
    if len(free):
        design = build_design(
            terms, {name: factor.at(free) for name, factor in factors.items()}, interval_lengths[free]
        )
    examples, kind = distinct([set_to[fixed], interval_lengths[fixed]])
    row = np.empty(len(set_to), dtype=np.int64)
    row[free], row[fixed] = design.row, len(design.matrix) + kind
    matrix = np.vstack([design.matrix, np.zeros((len(examples), design.matrix.shape[1]))])
    offset = np.append(np.full(len(design.matrix), np.nan), set_to[fixed][examples])
    return Design(row, matrix, design.effects, design.precision, offset)


def _check_size(terms: Sequence[Term], factors: Mapping[str, Variable], rows: int) -> None:
    levels = {name: len(set(factor.values.tolist())) if factor.levels else 1 for name, factor in factors.items()}
    columns = sum(prod(levels[name] for name in term) for term in terms)
    if columns > MOST_COEFFICIENTS or columns * rows > MOST_NUMBERS:
        raise Unfit(TOO_LARGE)


def _fixed_columns(terms: Sequence[Term], factors: Mapping[str, Variable], rows: int) -> list[_Column]:
    # A column for every period or year, in place of an intercept, keeps each one's boundary to itself.
    leading = next((name for name in ("time", "year") if (name,) in terms), None)
    if leading:
        columns = _columns_of_factor(leading, factors[leading], with_first_level=True)
    else:
        columns = [_Column("", np.ones(rows))]
    for term in terms:
        if term != (leading,):
            columns += _columns_of_term(term, terms, factors)
    return columns


def _columns_of_term(term: Term, terms: Sequence[Term], factors: Mapping[str, Variable]) -> Iterator[_Column]:
    each_factor = [_columns_of_factor(name, factors[name], _needs_first_level(name, term, terms)) for name in term]
    for parts in product(*each_factor):
        label = ":".join(part.label for part in parts if not part.label.startswith(f"{MEASURED}("))
        values = reduce(np.multiply, [part.values for part in parts])
        is_indicator = ((values == 0) | (values == 1)).all()
        scale = 1.0 if is_indicator or label in FOR_LIFE else float(values.std())
        if scale <= 1e-9 * np.abs(values).max():
            continue  # it is constant
        if scale != 1:
            values = (values - values.mean()) / scale
        yield _Column(label, values, term, scale)


def _needs_first_level(name: str, term: Term, terms: Sequence[Term]) -> bool:
    """A factor needs a column for its first level too if the term without that factor is not in the model."""
    others = set(term) - {name}
    return bool(others) and others not in map(set, terms)


def _columns_of_factor(name: str, factor: Variable, with_first_level: bool) -> list[_Column]:
    if not factor.levels:
        sample = () if factor.centred_on is None else factor.centred_on
        values, df = np.append(factor.values, sample), degrees_of_freedom(name)
        columns, of_sample = np.split(spline_columns(values, df) if df else values[:, None], [len(factor.values)])
        return [_Column(name, column) for column in (columns - (of_sample.mean(axis=0) if len(sample) else 0)).T]
    codes = np.unique(factor.values)
    if not with_first_level:
        codes = codes[1:]
    indicators = (factor.values == codes[:, None]).astype(float)
    return [
        _Column(f"{name}[{factor.levels[int(code)]}]", own)
        for code, own in zip(codes.tolist(), indicators, strict=True)
    ]


def _random_columns(term: Term, factors: Mapping[str, Variable]) -> Floats:
    """Returns a column for each level of the term, or none if it has only one."""
    examples, level = distinct([factors[name].values for name in term])
    if len(examples) == 1:
        return np.zeros((len(level), 0))
    return np.eye(len(examples))[level]


@compiled
def _adds_to_earlier_columns(gram: Matrix) -> Indices:
    """Takes the products of the columns. Gives 1 to each that is no combination of those before it, which it finds by
    Gaussian elimination."""
    size = len(gram)
    left, is_independent = gram.copy(), np.zeros(size, dtype=np.int64)
    for i in range(size):
        if left[i, i] > 1e-9 * gram[i, i]:
            is_independent[i] = 1
            for later in range(i + 1, size):
                share = left[i, later] / left[i, i]
                if share != 0:
                    for j in range(i + 1, size):
                        left[later, j] -= share * left[i, j]
    return is_independent


def _effects(columns: Sequence[_Column], is_kept: Sequence[bool]) -> dict[str, Effect]:
    """A term that lost a column is measured from that one, which its labels would not show. So it is not listed."""
    kept = [column for column, keep in zip(columns, is_kept, strict=True) if keep]
    incomplete = {column.term for column, keep in zip(columns, is_kept, strict=True) if not keep}
    effects = {}
    for position, column in enumerate(kept):
        is_of_a_spline = any(map(degrees_of_freedom, column.term))  # only its curve has a meaning
        if column.term and column.term not in incomplete and CALENDAR.isdisjoint(column.term) and not is_of_a_spline:
            effects[column.label] = Effect(position, column.scale)
    return effects
