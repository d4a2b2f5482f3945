"""Multimodel inference for one population and one method: its models, their comparison and their averages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf

from crcore.models.chain import ALL_MARKED
from crcore.models.closed.assumptions import Outcome
from crcore.models.likelihood.encounters import Population
from crcore.models.likelihood.specification import DEFAULT, Model
from crcore.models.likelihood.unfit import OUT_OF_MEMORY
from crcore.models.open import doubts, newly_marked
from crcore.models.open.covariate_curves import Curve
from crcore.models.open.defaults import DEFAULTS, SHORT, Hints
from crcore.models.open.final_estimates import Estimates, FinalEstimates, Weights
from crcore.models.open.goodness import OF_A_CAUSE
from crcore.models.open.interactions import by_year
from crcore.models.open.search import Search
from crcore.models.reasons import Reason

AVERAGE, BY_YEAR = "average", "average_by_year"
LEAST_WEIGHT = 0.002
"""A model with no more weight than this is left out of an average."""
SOME_WEIGHT = 0.2


@dataclass(frozen=True)
class Compared:
    """A model's line in the comparison. One that could not be fitted has only a `reason`."""

    model: str | None
    reason: Reason | None = None
    parameters: int | None = None
    loglik: float | None = None
    aicc: float | None = None
    qaicc: float | None = None
    c_hat: float | None = None
    weight: float | None = None
    selected: bool = False


@dataclass(frozen=True)
class Findings:
    compared: Sequence[Compared]
    ratio_tests: Sequence[tuple[str, str, Outcome]] = ()
    estimates: Mapping[str, Estimates] = field(default_factory=dict)
    """The estimates of each model or average, by its name."""
    annual: str | None = None
    """Which of those serves the annual series. Only its estimates carry their errors."""
    survivors: str = ALL_MARKED
    """Whose survival that one gives."""
    emigration: bool = False
    """Whether models with half its weight let animals be away for a time."""
    newly_marked_differ: bool = False
    their_difference_changes: bool = False
    curves: Mapping[str, Sequence[Curve]] = field(default_factory=dict)
    """For each model that was named, its parameters against their covariates."""
    unequal_capture: bool = False
    """Whether models with some of its weight let animals differ in capture, for life or after a capture."""


def analyse(method: str, population: Population, names: Sequence[str], hints: Hints, c_hat: float | None) -> Findings:
    """Fits, compares and averages the named models, which may include DEFAULT.

    If `c_hat` is not given, it comes from the tests of fit.
    """
    if lack := doubts.lack_of_data(method, population):
        return Findings([Compared(None, lack)])
    try:
        return _fit_and_average(method, population, names, hints, c_hat)
    except MemoryError:  # the population's other methods, and the other populations, go on
        return Findings([Compared(None, OUT_OF_MEMORY)])


def _fit_and_average(
    method: str, population: Population, names: Sequence[str], hints: Hints, c_hat: float | None
) -> Findings:
    goodness = hints.goodness
    failed_tests = frozenset(test for test in OF_A_CAUSE if goodness.finding(test))
    search = Search(method, population, c_hat or goodness.c_hat(failed_tests))
    named = [search.complete(Model.named(method, name)) for name in names if name != DEFAULT]
    _fit_models(search, named, hints, with_defaults=DEFAULT in names)
    failures = [Compared(model.name, reason) for model, reason in search.failed.items()]
    if not search.fitted:
        return Findings(failures or [Compared(None, Reason("no_model", "the data are too few for any model"))])

    # A failed test stays out of c-hat only if some plausible model allows for its cause.
    plausible = _weights_of(search, list(search.fitted))
    explained_tests = failed_tests & doubts.allowed_for(plausible, goodness)
    search.c_hat = c_hat or goodness.c_hat(explained_tests)

    spread = doubts.of_spread(goodness, explained_tests, search.c_hat)
    final = FinalEstimates(search, goodness, spread)
    averages = _weights_of_averages(search)
    annual = next(reversed(averages), None)
    estimates = {name: final.of_average(weights, with_errors=name == annual) for name, weights in averages.items()}
    estimates |= _estimates_of_single_models(search, final, named)

    annual_weights = averages[annual] if annual else {}
    weight_of_emigration = sum(weight for model, weight in annual_weights.items() if model.formula("gamma"))
    unequal = [model for model in annual_weights if model.differs_for_life or "trap_response" in model.variables()]
    return Findings(
        compared=[*_comparison(search), *failures],
        ratio_tests=[(small.name, large.name, outcome) for small, large, outcome in search.ratio_tests()],
        estimates=estimates,
        annual=annual,
        survivors=newly_marked.survivors(annual_weights),
        emigration=weight_of_emigration >= 0.5,
        newly_marked_differ=newly_marked.differ(search),
        their_difference_changes=newly_marked.difference_changes(search),
        curves={model.name: list(final.curves_of(model)) for model in named if model in search.fitted},
        unequal_capture=sum(annual_weights[model] for model in unequal) >= SOME_WEIGHT,
    )


def _fit_models(search: Search, named: Sequence[Model], hints: Hints, with_defaults: bool) -> None:
    if with_defaults:
        DEFAULTS[search.method](search, hints)
    for model in named:
        search.add(model)
    best = search.best()
    if with_defaults and best and best in named and not by_year(best, search.population):
        search.add(best.plus("phi", "year"), search.sample_size / 3)  # so that the annual series keeps its terms


def _weights_of_averages(search: Search) -> dict[str, Weights]:
    """The first average is over all the models. The last serves the annual series, and lets the years differ."""
    of_all = _weights_of(search, list(search.fitted))
    if not of_all:
        return {}
    yearly = [model for model in search.fitted if by_year(model, search.population) and model not in search.replaced]
    of_yearly = _weights_of(search, yearly)
    if not of_yearly or of_yearly.keys() == of_all.keys():
        return {AVERAGE: of_all}
    return {AVERAGE: of_all, BY_YEAR: of_yearly}


def _weights_of(search: Search, models: Sequence[Model]) -> Weights:
    """Returns the Akaike weights of the models that have more than a negligible one, scaled to add up to 1."""
    weights = search.weights(models)
    total = weights[weights > LEAST_WEIGHT].sum()
    pairs = zip(models, weights.tolist(), strict=True)
    return {model: weight / total for model, weight in pairs if weight > LEAST_WEIGHT}


def _estimates_of_single_models(search: Search, final: FinalEstimates, named: Sequence[Model]) -> dict[str, Estimates]:
    """A long series lists only the models that were named, and the effects of the best one."""
    best = search.best()
    estimates = {}
    for model in search.fitted:
        if search.population.k <= SHORT or model in named:
            estimates[model.name] = final.of_model(model)
        elif model == best:
            everything = final.of_model(model)
            estimates[model.name] = {label: own for label, own in everything.items() if label.quantity == "effect"}
    return estimates


def _comparison(search: Search) -> list[Compared]:
    """Lists the fitted models from the best to the worst."""
    models, best = list(search.fitted), search.best()
    lines = []
    for model, weight in zip(models, search.weights(models).tolist(), strict=True):
        fit = search.fitted[model].fit
        line = Compared(
            model=model.name,
            parameters=round(fit.parameters),
            loglik=fit.loglik,
            aicc=_if_finite(search.criterion(model, c_hat=1.0)),
            qaicc=_if_finite(search.criterion(model)),
            c_hat=search.c_hat,
            weight=weight,
            selected=model == best,
        )
        lines.append(line)
    return sorted(lines, key=lambda line: line.qaicc or inf)


def _if_finite(criterion: float) -> float | None:
    return criterion if criterion < inf else None
