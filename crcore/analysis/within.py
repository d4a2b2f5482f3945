"""The closed-population analysis of each period."""

from collections.abc import Collection, Iterable, Iterator

import pyarrow as pa

from crcore.analysis.rows import about, catch_doubts, to_row
from crcore.models.closed.suite import ESTIMATORS, fit_period
from crcore.summaries.unpacking import period_statistics
from crcore.tables import SCHEMAS, TEXT, Row, from_rows

LONG_PERIOD_DAYS = 31
# The chain rebuilds estimates from these rows, so they keep cautions and doubts apart.
PARTS = {
    "tests": SCHEMAS["tests"],
    "models": SCHEMAS["models"],
    "estimates": pa.schema([*SCHEMAS["estimates"], ("cautions", pa.list_(TEXT)), ("doubts", pa.list_(TEXT))]),
}


def analyse_periods(periods: Iterable[tuple[Row, Collection[str]]]) -> dict[str, pa.Table]:
    """`tests`, `models` and `estimates`, for rows of statistics that each come with the models ruled out."""
    rows: dict[str, list[Row]] = {name: [] for name in PARTS}
    for period, excluded in periods:
        for name, row in _analyse(period, excluded):
            rows[name].append({**about(period), **row})
    return {name: from_rows(schema, rows[name]) for name, schema in PARTS.items()}


def _analyse(period: Row, excluded: Collection[str]) -> Iterator[tuple[str, Row]]:
    statistics = period_statistics(period)
    fit = fit_period(statistics, excluded)
    doubts = catch_doubts(period, int(statistics.n.sum()))
    if period["start"] and period["end"] and (period["end"] - period["start"]).days > LONG_PERIOD_DAYS:
        doubts.append(f"the period lasts over {LONG_PERIOD_DAYS} days, so the population may not have been closed")
    for name, outcome in fit.tests.items():
        yield "tests", {"test": name, **vars(outcome), "status": outcome.status}
    for model, score in fit.scores.items():
        yield (
            "models",
            {"method": "capture", "model": model, "score": score, "selected": model == fit.selected},
        )
    for quantity, found in (("abundance", fit.abundance), ("capture_probability", fit.probability)):
        for method, estimate in found.items():
            labels = {"quantity": quantity, "method": method, "model": ESTIMATORS[method].model}
            yield "estimates", {**labels, **to_row(estimate.with_doubt(*doubts))}
    classic = {"quantity": "abundance", "method": "capture", "model": fit.used}
    yield "estimates", {**classic, **to_row(fit.capture.with_doubt(*doubts))}
