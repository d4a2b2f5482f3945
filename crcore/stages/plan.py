"""Finds the study-years and the studies that are still to be estimated, and packs them into jobs."""

import json
from collections import defaultdict
from collections.abc import Iterator

from crcore.config.model import Study
from crcore.stages import work
from crcore.stages.batching import job_of, pack
from crcore.stages.run import Job, Run, StudyRun, failure_of
from crcore.stages.storing import fetch

SECONDS_A_FIT, SECONDS_A_LINK = 0.02, 0.02


def run(whole: Run) -> None:
    failures = whole.failures()
    if failures and (not whole.keep_going or not whole.readable()):
        raise failure_of(failures)
    waiting = [
        (i, study)
        for i, study in enumerate(whole.studies)
        if study.name not in failures and not work.is_whole("chains", study.chains)
    ]
    units = {i: list(_units(i, study)) for i, study in waiting}
    missing = [unit for own in units.values() for unit in own if not work.is_whole("closed", unit.items[0][0])]
    estimate = pack(missing, whole.workers, whole.config["units_per_job"])
    estimator, chains = job_of(estimate), []
    for i, study in waiting:
        keys = [unit.items[0][0] for unit in units[i]]
        seconds = 0.1 + SECONDS_A_LINK * sum(len(unit.items[0][2]) for unit in units[i])
        chains.append(Job([[i, keys]], seconds, 10 * study.size / 1e6, [estimator[k] for k in keys if k in estimator]))
    whole.save_jobs("estimate", estimate)
    whole.save_jobs("chain", pack(chains, whole.workers))


def _units(index: int, study: StudyRun) -> Iterator[Job]:
    """A piece for each year: its key, its study and its rows. The key is of its own statistics and settings alone."""
    statistics = fetch("summaries", study.summaries, "statistics").drop_columns("number")
    settings = Study.model_validate(study.settings).period_settings()
    cost = SECONDS_A_FIT * (settings["bootstrap_samples"] if settings["intervals"] == "bootstrap" else 1)
    years = defaultdict(list)
    for row, year in enumerate(statistics["year"].to_pylist()):
        years[year or 0].append(row)
    for year in sorted(years):
        own = statistics.take(years[year])
        key = work.make_key(study.name, json.dumps(settings), own.to_pydict())
        fits = len(own) - own["histories"].null_count
        yield Job([[key, index, years[year]]], 0.005 + cost * fits, 10 * statistics.nbytes / 1e6)
