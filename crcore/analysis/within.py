"""The closed-population analysis of each period."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from crcore.analysis.covariates import covariates
from crcore.analysis.period_columns import animal_values, occasion_values, outlier_doubts
from crcore.analysis.rows import about, catch_doubts, length_doubts, outcome_row, to_row
from crcore.analysis.space import analyse_space
from crcore.config.formulas import columns_of
from crcore.models.closed import continuous
from crcore.models.closed.assumptions import FEW_ANIMALS, Outcome
from crcore.models.closed.classic_analysis import FEW_CAUGHT, ONE_OCCASION
from crcore.models.closed.period import AVERAGE, Findings, Label, Options, analyse_period, profiled
from crcore.models.closed.total import total
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.numerals import UNCLEAR, number, unclear_comma
from crcore.results.tables import REAL, SCHEMAS, TEXT, Row, from_rows
from crcore.summaries import as_arrays

MOST_IN_ORDER = 10**7
RATES_DIFFER = Reason("heterogeneity", "animals differ in capture rate")
# The chain rebuilds estimates from these rows, so they keep what the published table joins or leaves out.
PARTS = {
    "tests": SCHEMAS["tests"],
    "models": SCHEMAS["models"],
    "estimates": pa.schema(
        [*SCHEMAS["estimates"], ("cautions", pa.list_(TEXT)), ("doubts", pa.list_(TEXT)), ("shared_error", REAL)]
    ),
}
Settings = Mapping[str, Any]
"""What `Study.period_settings` gives."""


@dataclass
class Report:
    estimates: dict[Label, Estimate]
    tests: dict[str, Outcome] = field(default_factory=dict)
    models: list[Row] = field(default_factory=list)


def analyse_periods(periods: Sequence[Row], settings: Settings) -> dict[str, pa.Table]:
    """`tests`, `models` and `estimates`, from rows of the summary statistics."""
    rows: dict[str, list[Row]] = {name: [] for name in PARTS}
    for period in periods:
        _add_rows(rows, period, settings)
    return {name: from_rows(schema, rows[name]) for name, schema in PARTS.items()}


def _add_rows(rows: dict[str, list[Row]], period: Row, settings: Settings) -> None:
    kinds = period["histories"] or ()
    captures = sum([len(kind["caught"]) * kind["animals"] for kind in kinds])
    if settings["design"] == "continuous":
        report = _continuous(period, settings, captures)
    elif period["occasions"] > 1:
        report = _discrete(period, settings, captures)
    else:
        report = Report({Label("abundance", "capture"): ONE_OCCASION})
    if kinds and settings["totals"]:
        report.estimates |= _totals(period, settings, report)
    doubts, labels = catch_doubts(period, captures) + length_doubts(period), about(period)
    rows["tests"] += [{**labels, "test": name, **outcome_row(test)} for name, test in report.tests.items()]
    for row in report.models:
        row.update(labels, status="ok")
        rows["models"].append(row)
    for (quantity, method, model, group), estimate in report.estimates.items():
        row = to_row(estimate.with_doubt(*doubts))
        row.update(labels, quantity=quantity, method=method, model=model, group=group)
        rows["estimates"].append(row)


def _options(settings: Settings) -> Options:
    return Options(
        settings["exclude_models"],
        settings["heterogeneity"],
        settings["design"] == "removal",
        settings["intervals"],
        settings["bootstrap_samples"],
        settings["nonparametric"],
    )


def _discrete(period: Row, settings: Settings, captures: int) -> Report:
    options = _options(settings)
    formula, effort = settings["covariates"], _unequal_effort(period) if options.removal_study else None
    if effort and "effort" not in columns_of(formula or ""):
        formula = "+".join(filter(None, [formula, "log(effort)"]))
    values, doubts = covariates(period, formula) if formula and captures else (None, [])
    if effort and values:
        values = replace(values, effort=effort)
    seed = _seed(period, settings) if options.resamples else (0,)
    found = analyse_period(as_arrays.histories(period), as_arrays.period_statistics(period), options, values, seed)
    report = Report(dict(found.estimates), dict(found.classic.tests), _models(found))
    if period["layout"]:
        estimates, tests = analyse_space(period, found, captures)
        report.estimates |= estimates
        report.tests |= tests
    if not (doubts or effort):
        return report
    for label, estimate in report.estimates.items():
        takes_covariates = label.model == "average" or "+" in (label.model or "")
        own = list(doubts) if takes_covariates else []
        if effort and not (values and takes_covariates):
            own.append(Reason("unequal_effort", "assumes equal effort, which the occasions did not have"))
        report.estimates[label] = estimate.with_doubt(*own)
    return report


def _seed(period: Row, settings: Settings) -> tuple[int, int]:
    identity = hashlib.sha256(json.dumps([period[name] for name in ("study", "population", "period")]).encode())
    return settings["seed"], int.from_bytes(identity.digest()[:16])


def _unequal_effort(period: Row) -> list[float] | None:
    """Each occasion's effort, if they differ. One that is not known is taken as the mean."""
    if "effort" not in period["condition_names"] + period["trait_names"]:
        return None
    effort = np.array([number(text) for text in occasion_values(period, "effort") or ()])
    known = effort[effort > 0]
    return np.where(effort > 0, effort, known.mean()).tolist() if len(set(known)) > 1 else None


def _models(found: Findings) -> list[Row]:
    scores, selected = found.classic.scores, found.classic.selected
    rows = [
        {"method": "capture", "model": model, "score": scores[model], "selected": model == selected} for model in scores
    ]
    for method, lines in (("huggins", found.huggins.compared), ("model_average", found.huggins.averaged)):
        best = max(lines, key=lambda line: line.weight, default=None)
        for line in lines:
            rows.append(
                {
                    "method": method,
                    "model": line.model,
                    "parameters": line.parameters,
                    "loglik": line.loglik,
                    "aicc": line.aicc,
                    "weight": line.weight,
                    "selected": line is best,
                }
            )
    return rows


def _continuous(period: Row, settings: Settings, captures: int) -> Report:
    if captures > MOST_IN_ORDER:
        sizes = dict.fromkeys(
            continuous.MODELS,
            cv := Estimate.not_estimable(Reason("data_too_large", f"over {MOST_IN_ORDER:,} captures")),
        )
    else:
        sizes, cv = continuous.fit_continuous(as_arrays.capture_order(period))
    estimates = {Label("abundance", method, continuous.MODELS[method]): size for method, size in sizes.items()}
    estimates[Label("heterogeneity_cv", "coverage_n1", "mth")] = cv
    kinds = period["histories"] or ()
    doubts = [FEW_CAUGHT] if sum(kind["animals"] for kind in kinds) < FEW_ANIMALS else []
    if any(kind["lost"] for kind in kinds):
        doubts.append(
            Reason(
                "losses_on_capture",
                "losses on capture count, but these estimators take them as still at risk, and so run high",
            )
        )
    for label, estimate in estimates.items():
        unequal = [RATES_DIFFER] if label.model == "mt" and cv.lower > 0 else []
        found = profiled(estimate) if settings["intervals"] == "profile" else estimate
        estimates[label] = found.with_doubt(*doubts, *unequal)
    return Report(estimates)


def _totals(period: Row, settings: Settings, report: Report) -> dict[Label, Estimate]:
    label = Label("abundance", "coverage_n1", "mth") if settings["design"] == "continuous" else AVERAGE
    count, totals = np.array([kind["animals"] for kind in period["histories"]]), {}
    for column in settings["totals"]:
        found = Estimate.not_estimable(
            Reason("no_values_to_total", "this is a column of the effort, not of the animals")
        )
        if column in period["trait_names"]:
            texts = animal_values(period, column)
            values = np.array([number(text) for text in texts])
            found = total(report.estimates[label], values[~np.isnan(values)], count[~np.isnan(values)])
            found = found.with_doubt(*outlier_doubts(column, texts))
            if unclear := unclear_comma(texts):
                found = Estimate.not_estimable(Reason("unclear_comma", UNCLEAR.format(unclear)))
        totals[label._replace(quantity="total", group=column)] = found
    return totals
