"""Chains the periods of each population, and makes its annual series."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pyarrow as pa

from crcore.analysis.rows import about, catch_doubts, from_row, to_row
from crcore.config.model import Study
from crcore.models.chain import ABSENT, Chain
from crcore.models.closed.suite import ONE_OCCASION
from crcore.models.open.jolly_seber import jolly_seber
from crcore.models.open.mnka import mnka
from crcore.models.robust import pooled_tests
from crcore.models.robust.adhoc import robust_adhoc
from crcore.series.choice import series
from crcore.series.timeline import Timeline
from crcore.summaries.unpacking import open_statistics
from crcore.tables import SCHEMAS, Row, from_rows

UNORDERED = "the periods have no dates, and their labels may not sort in the order of time; give `period_dates`"


def analyse_populations(study: Study, periods: pa.Table, closed: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """The study's `tests`, `models`, `estimates` and `timeseries`, given its `closed` results within periods."""
    within, tests = _by_population(closed["estimates"]), _by_population(closed["tests"])
    estimates: list[Row] = []
    annual: list[Row] = []
    for population, own in _by_population(periods).items():
        checked = list(_against_known_alive(within[population], own))
        estimates += checked
        chains = _chains(own, checked, tests[population], study)
        for chain in chains.values():
            if len(own) > 1 or chain.method == "mnka":
                estimates.extend(_estimates(chain, own))
        timeline = Timeline([period["year"] for period in own], [period["time"] for period in own], study.years)
        for year, quantity, chain, estimate in series(chains, timeline, study.analysis.abundance_series):
            averaged = chain.model == "average" and quantity in ("abundance", "growth")
            labels = {
                "year": year,
                "quantity": quantity,
                "method": "model_average" if averaged else chain.method,
                "model": chain.model,
            }
            annual.append({**about(own[0]), **labels, **to_row(estimate.with_doubt(*chain.doubts_of(quantity)))})
    return {
        **closed,
        "estimates": from_rows(SCHEMAS["estimates"], estimates),
        "timeseries": from_rows(SCHEMAS["timeseries"], annual),
    }


def _by_population(table: pa.Table) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in table.to_pylist():
        groups[row["population"]].append(row)
    return groups


def _against_known_alive(estimates: Sequence[Row], periods: Sequence[Row]) -> Iterator[Row]:
    """Other periods may show more animals alive than a closed interval allows, or a tenth more than its estimate."""
    alive = {period["period"]: period["animals"] + period["missed"] for period in periods}
    for row in estimates:
        too_low = (
            row["quantity"] == "abundance"
            and row["upper"]
            and min(row["upper"], row["estimate"] * 1.1) < alive[row["period"]]
        )
        yield {**row, **to_row(from_row(row).with_doubt(ABSENT))} if too_low else row


def _chains(
    periods: Sequence[Row], estimates: Sequence[Row], test_rows: Sequence[Row], study: Study
) -> dict[str, Chain]:
    counts = open_statistics(periods)
    tests = pooled_tests.pool((row["test"], row["statistic"], row["df"]) for row in test_rows if not row["reason"])
    pooled = jolly_seber(counts, [catch_doubts(period, period["captures"]) for period in periods])
    chains = [mnka(counts), replace(pooled, doubts=pooled_tests.against_jolly_seber(tests, pooled))]
    method = study.closed_estimator
    rows = {row["period"]: row for row in estimates if (row["quantity"], row["method"]) == ("abundance", method)}
    if rows or study.analysis.abundance_series in ("model_average", "robust_adhoc"):
        closed = [from_row(rows[period["period"]]) if period["period"] in rows else ONE_OCCASION for period in periods]
        model = next((row["model"] for row in rows.values()), "average")
        chains.append(replace(robust_adhoc(counts, closed, model), doubts=pooled_tests.against_closed(tests, model)))
    return {chain.method: chain for chain in chains}


def _estimates(chain: Chain, periods: Sequence[Row]) -> Iterator[Row]:
    at_periods = {"abundance": chain.abundance, "capture_probability": chain.capture_probability}
    over_intervals = {"survival": chain.survival, "recruitment": chain.recruitment, "growth": chain.growth}
    undated_kinds = {re.sub(r"\d+", "", period["period"]) for period in periods if not period["time"]}
    order = [UNORDERED] if len(undated_kinds) > 1 else []
    for quantity, estimates in (at_periods | over_intervals).items():
        for i, estimate in enumerate(estimates):
            row = {**about(periods[i]), "quantity": quantity, "method": chain.method, "model": chain.model}
            doubts = [*order, *chain.doubts_of(quantity)]
            if quantity in over_intervals:
                start, end = periods[i], periods[chain.ends[i]]
                row.update(end_period=end["period"], days=start["time"] and (end["time"] - start["time"]).days)
                if chain.ends[i] > i + 1:
                    doubts.append(f"runs on to period {end['period']}, as nothing was caught between")
            yield {**row, **to_row(estimate.with_doubt(*doubts))}
