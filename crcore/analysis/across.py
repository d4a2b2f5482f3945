"""Chains the periods of each population, and makes its annual series."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean

import pyarrow as pa

from crcore.analysis.rows import about, catch_doubts, from_row, to_row
from crcore.config.model import Analysis, Study
from crcore.models.chain import Chain
from crcore.models.closed.suite import CLASSIC, ESTIMATORS, ONE_OCCASION, ranked
from crcore.models.estimate import Estimate
from crcore.models.open.jolly_seber import jolly_seber
from crcore.models.open.mnka import mnka
from crcore.models.robust.adhoc import robust_adhoc
from crcore.series.annual import Timeline
from crcore.series.choice import enough, series
from crcore.summaries.unpacking import open_statistics
from crcore.tables import SCHEMAS, Row, from_rows


def analyse_populations(study: Study, periods: pa.Table, closed: Mapping[str, pa.Table]) -> dict[str, pa.Table]:
    """`estimates` across periods and `timeseries`. `closed` holds the study's results within periods."""
    sizes, scores = _by_population(closed["estimates"]), _by_population(closed["models"])
    estimates: list[Row] = []
    annual: list[Row] = []
    for population, own in _by_population(periods).items():
        chains = _chains(own, sizes[population], scores[population], study.analysis)
        for chain in chains.values():
            if len(own) > 1 or chain.method == "mnka":
                estimates.extend(_estimates(chain, own))
        timeline = Timeline([period["year"] for period in own], [period["time"] for period in own], study.years)
        for year, quantity, chain, estimate in series(chains, timeline, study.analysis.abundance_series):
            labels = {"year": year, "quantity": quantity, "method": chain.method, "model": chain.model}
            annual.append({**about(own[0]), **labels, **to_row(estimate)})
    return {
        "estimates": from_rows(SCHEMAS["estimates"], estimates),
        "timeseries": from_rows(SCHEMAS["timeseries"], annual),
    }


def _by_population(table: pa.Table) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in table.to_pylist():
        groups[row["population"]].append(row)
    return groups


def _chains(
    periods: Sequence[Row], sizes: Sequence[Row], scores: Sequence[Row], settings: Analysis
) -> dict[str, Chain]:
    counts = open_statistics(periods)
    chains = [
        mnka(counts),
        jolly_seber(counts, [catch_doubts(period, period["captures"]) for period in periods]),
    ]
    if settings.abundance_series == "robust_adhoc" or any(period["occasions"] > 1 for period in periods):
        found = {(row["method"], row["period"]): row for row in sizes if row["quantity"] == "abundance"}

        def closed(method: str) -> list[Estimate]:
            rows = (found.get((method, period["period"])) for period in periods)
            return [from_row(row) if row else ONE_OCCASION for row in rows]

        methods = _closed_methods(scores, settings)
        method = next((method for method in methods if enough(closed(method), counts.n.tolist())), methods[0])
        chains.append(robust_adhoc(counts, closed(method), ESTIMATORS[method].model))
    return {chain.method: chain for chain in chains}


def _closed_methods(scores: Sequence[Row], settings: Analysis) -> list[str]:
    """The closed estimators that could serve all of a population's periods, by their mean selection score."""
    if settings.closed_estimator != "auto":
        return [settings.closed_estimator]
    by_model = defaultdict(list)
    for row in scores:
        by_model[row["model"]].append(row["score"])
    means = {model: fmean(values) for model, values in by_model.items()}
    return [CLASSIC[model] for model in ranked(means, settings.exclude_models)]


def _estimates(chain: Chain, periods: Sequence[Row]) -> Iterator[Row]:
    at_periods = {"abundance": chain.abundance, "capture_probability": chain.capture_probability}
    over_intervals = {"survival": chain.survival, "recruitment": chain.recruitment, "growth": chain.growth}
    for quantity, estimates in (at_periods | over_intervals).items():
        for i, estimate in enumerate(estimates):
            row = {**about(periods[i]), "quantity": quantity, "method": chain.method, "model": chain.model}
            if quantity in over_intervals:
                start, end = periods[i], periods[chain.ends[i]]
                row.update(end_period=end["period"], days=start["time"] and (end["time"] - start["time"]).days)
                if chain.ends[i] > i + 1:
                    estimate = estimate.with_caution(
                        f"runs on to period {end['period']}, as nothing was caught between"
                    )
            yield {**row, **to_row(estimate)}
