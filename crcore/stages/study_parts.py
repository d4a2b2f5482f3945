"""The parts in which a study's own models are fitted, each with the keys of its work.

A part is one large population, or the small ones of one site. Its keys are of its own rows of the summaries alone, so
new records at one site redo nothing at the others, and the parts of one study can run side by side.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pyarrow as pa

from crcore.config.model import Study
from crcore.config.stage_settings import chain_settings, period_settings
from crcore.results.tables import Row
from crcore.stages import digesting, work
from crcore.stages.run import StudyRun, Unit
from crcore.stages.storing import fetch

LARGE = 1000
"""The captures from which a population is a part of its own."""
NOT_OF_CHAINS = ("places", "statistics")
"""Summaries that the models across periods do not read, or read only through the closed estimates."""


class Part(NamedTuple):
    key: str
    populations: list[str]
    units: list[Unit]


def period_inputs(study: StudyRun) -> tuple[pa.Table, dict[str, Any]]:
    """All that decides the closed estimates. A period's number is left out, as an earlier one added would move it."""
    statistics = fetch("summaries", study.summaries, "statistics").drop_columns("number")
    return statistics, period_settings(Study.model_validate(study.settings))


def parts_of(index: int, task: StudyRun) -> Iterator[Part]:
    """In the order of the study's populations."""
    study = Study.model_validate(task.settings)
    statistics, period_settings = period_inputs(task)
    samples = period_settings["bootstrap_samples"] if period_settings["intervals"] == "bootstrap" else 1
    digests = json.loads((work.folder("summaries", task.summaries) / digesting.FILE).read_bytes())
    has_histories = statistics["histories"].is_valid().to_pylist()
    periods: dict[str, list[Row]] = defaultdict(list)
    for number, period in enumerate(statistics.select(["population", "year", "occasions"]).to_pylist()):
        periods[period["population"]].append(period | {"row": number})

    places = fetch("summaries", task.summaries, "places").select(["population", "captures"]).to_pylist()
    for _, grouped in groupby(places, key=lambda place: _part_of(place, study)):
        names = [place["population"] for place in grouped]
        units = []
        for year, rows in _by_year([period for name in names for period in periods[name]]):
            key = work.make_key(task.name, period_settings, digesting.digest(statistics, rows))
            units.append(Unit(key, index, rows, year, fits=samples * sum(has_histories[row] for row in rows)))
        summaries = [
            {table: one for table, one in digests[name].items() if table not in NOT_OF_CHAINS} for name in names
        ]
        key = work.make_key(task.name, chain_settings(study), summaries, [unit.key for unit in units])
        yield Part(key, names, units)


def _part_of(place: Row, study: Study) -> tuple[str, bool]:
    """Neighbours with the same answer are one part. A population's name starts with its site, as a rule."""
    if study.design == "constant_effort":  # all its results come from its pools
        return "", False
    is_large = place["captures"] >= LARGE
    return (place["population"] if is_large else place["population"].partition("/")[0]), is_large


def _by_year(periods: Sequence[Row]) -> list[tuple[int, list[int]]]:
    """The rows of each year. Periods of one occasion have no closed models, so if all are such they make one unit."""
    has_models = any(period["occasions"] > 1 for period in periods)
    rows = defaultdict(list)
    for period in periods:
        rows[(period["year"] or 0) * has_models].append(period["row"])
    return sorted(rows.items())
