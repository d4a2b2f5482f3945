"""All that a population of recoveries or known fates gives from its own records."""

from collections import defaultdict
from collections.abc import Mapping

import pyarrow as pa

from crcore.analysis.fates.inputs import SUMMARIES, Marked, evidence_of
from crcore.analysis.fates.kaplan_meier_rows import kaplan_meier_rows
from crcore.analysis.fates.series_rows import annual_rows, rows_of_estimates, survivors, with_doubts
from crcore.analysis.likelihood_rows import Likelihoods, compare
from crcore.analysis.rows import outcome_row
from crcore.analysis.unit_survival import per_unit_rows
from crcore.config.model import Study
from crcore.models.estimate import Estimate
from crcore.models.fates import random_years
from crcore.models.fates.defaults import model_of_the_series
from crcore.models.fates.doubts import Evidence
from crcore.models.likelihood.interval_estimates import FIXED
from crcore.models.likelihood.specification import DEFAULT, Model
from crcore.models.likelihood.unfit import Unfit
from crcore.models.open.final_estimates import SURVIVAL
from crcore.models.open.multimodel import AVERAGE, BY_YEAR, Compared, Findings, analyse
from crcore.models.pooled.members import Pool
from crcore.models.reasons import Reason
from crcore.results.tables import Row, by_population

Rows = dict[str, list[Row]]


def analyse_fates(study: Study, summary: Mapping[str, pa.Table]) -> Rows:
    split = {name: by_population(summary[name]) for name in SUMMARIES}
    rows: Rows = defaultdict(list)
    for population in list(split["periods"]):
        marked = Marked.of(study, {name: own[population] for name, own in split.items()})
        rows_before = len(rows["estimates"])
        evidence = evidence_of([marked])
        if names := study.analysis.open_models.get(study.design):
            _add_models(rows, marked, evidence, names)
        if study.design == "known_fate":
            rows["estimates"] += kaplan_meier_rows(marked, evidence)
        if study.time_intervals:
            rows["estimates"] += per_unit_rows(rows["estimates"][rows_before:], marked.periods)
    return rows


def _add_models(rows: Rows, marked: Marked, evidence: Evidence, names: list[str]) -> None:
    method = marked.study.design
    labels = marked.labels | {"method": method}
    if lack := evidence.lack():
        _add_comparison(rows, Findings([Compared(None, lack)]), labels)
        _add_series(rows, marked, _none(marked, lack), {"method": method})
        return
    rows["tests"] += [
        {**labels, "test": test, **outcome_row(one)} for test, one in evidence.goodness.outcomes().items()
    ]
    named = None if DEFAULT in names else [Model.named(method, name) for name in names]
    c_hat = evidence.c_hat(named) if marked.study.analysis.c_hat == "auto" else marked.study.analysis.c_hat
    findings = analyse(method, marked.animals, names, evidence.hints(marked.groups), c_hat)
    _add_comparison(rows, findings, labels)

    series_model = _model_of_the_series(marked, evidence) if named is None else None
    weights = {Model.named(method, line.model): line.weight for line in findings.compared if line.model and line.weight}
    survival = _none(marked, findings.compared[0].reason or Reason("no_model", "the data are too few for any model"))
    for name, found in findings.estimates.items():
        if name == BY_YEAR and series_model:
            continue
        own_weights = weights if name in (AVERAGE, BY_YEAR) else {Model.named(method, name): 1.0}
        found = with_doubts(found, evidence, own_weights, c_hat)
        rows["estimates"] += rows_of_estimates(marked, found, {"method": method, "model": name})
        if name == findings.annual:
            survival = found.get(SURVIVAL) or _none(marked, FIXED)
    if not series_model:
        _add_series(
            rows, marked, survival, {"method": method, "model": findings.annual, "applies_to": survivors(weights)}
        )
    else:
        _add_default_series(rows, marked, evidence, series_model, c_hat)


def _add_comparison(rows: Rows, findings: Findings, labels: Row) -> None:
    found = Likelihoods(tests=rows["tests"], models=rows["models"], estimates=rows["estimates"])
    compare(found, findings, labels)


def _alone(marked: Marked) -> Pool:
    return Pool.of([marked.animals], [[period["period"] for period in marked.periods]], [{}])


def _model_of_the_series(marked: Marked, evidence: Evidence) -> Model | None:
    """None if there are no years, or no years or months to differ. The average of the default models then serves."""
    model = model_of_the_series(evidence.method, _alone(marked), evidence.hints(marked.groups))
    return model if marked.timeline and "random(" in model.name else None


def _add_default_series(rows: Rows, marked: Marked, evidence: Evidence, model: Model, c_hat: float) -> None:
    labels = {"method": evidence.method, "model": model.name}
    try:
        fit = random_years.fit_random_years(_alone(marked), model)
    except Unfit as failure:
        _add_series(rows, marked, _none(marked, failure.reason), labels)
        return
    _, found = next(random_years.estimates_of(fit, c_hat))
    found = with_doubts(found, evidence, {model: 1.0}, c_hat)
    rows["estimates"] += rows_of_estimates(marked, found, labels)
    labels["applies_to"] = survivors({model: 1.0})
    _add_series(rows, marked, found[SURVIVAL], labels, random_years.with_years_free(fit, found[SURVIVAL], c_hat))


def _add_series(
    rows: Rows, marked: Marked, survival: list[Estimate], labels: Row, years_free: list[Estimate] | None = None
) -> None:
    timeseries, yearly = annual_rows(marked, survival, labels, years_free)
    rows["timeseries"] += timeseries
    rows["yearly"] += yearly


def _none(marked: Marked, reason: Reason) -> list[Estimate]:
    return [Estimate.not_estimable(reason)] * (marked.animals.k - 1)
