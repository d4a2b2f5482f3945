"""A parameter against a numeric covariate of its formula, with a 95% band.

The other terms are at their means, for a resident adult that has not just been caught, and random effects are at 0. A
category that interacts with the covariate gets a curve for each of its levels. The band is normal on the link's scale.

Each move between states has a curve, whose band is normal on the logit of its probability. That of entry is the share
of the superpopulation that enters in a median interval, while the other intervals stay as they were fitted.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, logsumexp, softmax

from crcore.models.estimate import Estimate
from crcore.models.intervals import Z
from crcore.models.likelihood.catchability import FOR_LIFE, SKEW
from crcore.models.likelihood.current_values import MEASURED, UNMEASURED, split_by_freshness
from crcore.models.likelihood.delta_method import with_errors
from crcore.models.likelihood.design_matrices import CALENDAR, build_design
from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.encounters import Variable
from crcore.models.likelihood.event_probabilities import EventProbabilities, rows_of
from crcore.models.likelihood.factors import INDICATORS, transformed
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.parameters import Entry, Movement, Rate
from crcore.models.likelihood.specification import Term, argument_of, is_random, terms, variable_of
from crcore.models.open.animal_groups import MOST_GROUPS
from crcore.models.open.search import Candidate
from crcore.models.statistics import Floats

POINTS = 25
MOST_AVERAGED = 200
"""The other terms' means are taken over no more situations than this, evenly spread."""
OF_A_MOVE = ("state", "to_state")
Line = tuple[tuple[str, ...], Callable[[Floats], Dual]]
"""What sets a curve apart from the covariate's others, and its logits or logs from the parameter's coefficients."""


@dataclass(frozen=True)
class Curve:
    group: tuple[str, ...]
    """Such as ("phi:weight", "sex=male")."""
    at: Floats
    estimates: Sequence[Estimate]


def covariate_curves(candidate: Candidate, c_hat: float) -> Iterator[Curve]:
    for parameter in candidate.designs:
        kind = candidate.graph.parameters[parameter]
        predictor = {Movement: _OfMoves, Entry: _OfEntry}.get(type(kind), _Predictor)(candidate, parameter)
        for covariate in predictor.covariates():
            yield from predictor.curves(covariate, c_hat)


class _Predictor:
    """The fixed terms of one parameter's formula, on the link's scale."""

    def __init__(self, candidate: Candidate, parameter: str) -> None:
        self._candidate, self._parameter = candidate, parameter
        design, written = candidate.designs[parameter], terms(candidate.model.formula(parameter))
        self._terms: Sequence[Term] = split_by_freshness([t for t in written if not is_random(t) and t != (SKEW,)])
        rows, examples = np.unique(design.row, return_index=True)
        is_free = np.ones(len(rows), dtype=bool) if design.offset is None else np.isnan(design.offset[rows])
        names = dict.fromkeys(name for term in self._terms for name in term)
        self._factors = {name: candidate.graph.factor(parameter, name).at(examples[is_free]) for name in names}
        self._examples = examples[is_free]
        self._matrix = design.matrix[rows[is_free]] * (design.precision == 0)

    def covariates(self) -> list[str]:
        numeric = (name for name, factor in self._factors.items() if not factor.levels and not _is_set_aside(name))
        return list(dict.fromkeys(map(argument_of, numeric)))

    def curves(self, covariate: str, c_hat: float) -> Iterator[Curve]:
        values = np.unique(self._candidate.graph.factor(self._parameter, covariate).values[self._examples])
        if len(values) < 3:
            return
        # The values that were seen nearest to even steps. They leave the knots of a spline where they are.
        steps = np.linspace(values[0], values[-1], POINTS)
        at = np.unique(values[np.abs(values[:, None] - steps).argmin(axis=0)])
        for level, held in self._levels_beside(covariate):
            for name, on_link_scale in self._lines(covariate, at, held):
                group = (f"{self._parameter}:{variable_of(covariate)}", *name, *level)
                yield Curve(group, at, self._estimates(on_link_scale, c_hat))

    def _lines(self, covariate: str, at: Floats, held: Mapping[str, float]) -> Iterator[Line]:
        if (rows := self._design_rows(covariate, at, held)) is not None:
            yield (), lambda coefficients: Dual(rows @ coefficients, rows)

    def _levels_beside(self, covariate: str) -> list[tuple[tuple[str, ...], dict[str, float]]]:
        """Lists the name of each curve, and the category that is held for it."""
        for term in self._terms:
            if covariate in map(argument_of, term):
                for name in term:
                    factor = self._factors[name]
                    codes = np.unique(factor.values).tolist()
                    if factor.levels and name not in (*CALENDAR, *OF_A_MOVE) and len(codes) <= MOST_GROUPS:
                        return [((f"{variable_of(name)}={factor.levels[int(code)]}",), {name: code}) for code in codes]
        return [((), {})]

    def _design_rows(self, covariate: str, at: Floats, held: Mapping[str, float]) -> Floats | None:
        """Returns the row of the fitted design for each point, or None if other terms take in the covariate.

        The formula's columns are built again for the fitted situations and the new ones together, and then matched
        with the fitted columns by least squares.
        """
        fitted = len(self._matrix)
        averaged = np.unique(np.linspace(0, fitted - 1, MOST_AVERAGED).astype(int))
        extended = {}
        for name, factor in self._factors.items():
            new = np.tile(factor.values[averaged], len(at))
            if name in held:
                new[:] = held[name]
            elif _is_set_aside(name):
                new[:] = name.startswith(f"{MEASURED}(")
            elif argument_of(name) == covariate and not factor.levels:
                new = np.repeat(transformed(name, Variable(at)).values, len(averaged))
            extended[name] = replace(factor, values=np.append(factor.values, new))
        design = build_design(self._terms, extended, np.ones(fitted + len(at) * len(averaged)))
        old, new = np.split(design.matrix[design.row], [fitted])
        points = new.reshape(len(at), len(averaged), -1).mean(axis=1)
        as_fitted_rows = points @ np.linalg.pinv(old, rcond=1e-9)
        return as_fitted_rows @ self._matrix if np.allclose(as_fitted_rows @ old, points, atol=1e-6) else None

    def _estimates(self, on_link_scale: Callable[[Floats], Dual], c_hat: float) -> list[Estimate]:
        fit, likelihood, label = self._candidate.fit, self._candidate.likelihood, Label("effect")
        columns = np.eye(likelihood.size)[likelihood.coefficients_of[self._parameter]]
        at_maxima = (on_link_scale(columns @ own.coefficients) for own in (fit.best, fit.penalised))
        best, penalised = ({label: Dual(line.value, line.slope @ columns)} for line in at_maxima)
        predictor = with_errors(best, penalised, fit, c_hat)[label]
        is_rate = isinstance(self._candidate.graph.parameters[self._parameter], Rate | Entry)

        estimates = []
        for linear, se, why_missing in zip(predictor.value, predictor.se, predictor.why_missing, strict=True):
            limits = (linear + Z * se * np.array([0, -1, 1])).clip(-50, 50)
            value, lower, upper = (np.exp(limits) if is_rate else expit(limits)).tolist()
            error = float(se) * value * (1 if is_rate else 1 - value)
            estimates.append(
                Estimate.not_estimable(why_missing) if why_missing else Estimate(value, error, lower, upper, value)
            )
        return estimates


class _OfMoves(_Predictor):
    def _lines(self, covariate: str, at: Floats, held: Mapping[str, float]) -> Iterator[Line]:
        graph = self._candidate.graph
        offset, row = self._candidate.designs[self._parameter].offset, self._candidate.designs[self._parameter].row
        situations = graph.situations(self._parameter)
        possible = situations if offset is None else situations[np.isnan(offset[row])]
        names = graph.population.state_names
        for state in np.unique(possible["state"]).tolist():
            ends = np.unique(possible["to_state"][possible["state"] == state]).tolist()
            found = [self._design_rows(covariate, at, {**held, "state": state, "to_state": end}) for end in ends]
            moves = [rows for rows in found if rows is not None]
            for i, end in enumerate(ends if len(moves) == len(ends) else ()):
                others = np.array([np.zeros_like(moves[i]), *moves[:i], *moves[i + 1 :]])  # the first is to stay
                yield (f"{names[state]}>{names[end]}",), partial(_logit_of_one, moves[i], others)


def _logit_of_one(rows: Floats, others: Floats, coefficients: Floats) -> Dual:
    """Of one outcome of a multinomial logit. `others` is [outcome, point, coefficient]."""
    logits = others @ coefficients
    mean_of_others = (softmax(logits, axis=0)[:, :, None] * others).sum(axis=0)
    return Dual(rows @ coefficients - logsumexp(logits, axis=0), rows - mean_of_others)


class _OfEntry(_Predictor):
    def covariates(self) -> list[str]:
        """Each group's shares add up to 1, so only what differs among the intervals can have a curve."""
        return [name for name in super().covariates() if name not in self._candidate.graph.population.of_animals]

    def _lines(self, covariate: str, at: Floats, held: Mapping[str, float]) -> Iterator[Line]:
        graph, link = self._candidate.graph, self._candidate.likelihood.links[self._parameter]
        k = graph.population.k
        is_chosen = np.ones(len(link.matrix), dtype=bool)
        for name, code in held.items():
            is_chosen &= (graph.factor(self._parameter, name).values.reshape(-1, k - 1) == code).any(axis=1)
        from_the_start = k * np.flatnonzero(is_chosen)  # the outcome against which entry is measured

        def log_share(rows: Floats, coefficients: Floats) -> Dual:
            events = EventProbabilities(rows_of([link]), coefficients)
            value, slope = events.logs[from_the_start].mean(), events.scores[from_the_start].mean(axis=0)
            return Dual(rows @ coefficients + value, rows + slope)

        if (rows := self._design_rows(covariate, at, held)) is not None:
            yield (), partial(log_share, rows)


def _is_set_aside(factor: str) -> bool:
    return factor in INDICATORS or factor in FOR_LIFE or factor.startswith((f"{MEASURED}(", f"{UNMEASURED}("))
