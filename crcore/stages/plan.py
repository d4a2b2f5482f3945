"""Finds the years, the parts of studies and the pools that are still to be estimated, and packs them into jobs."""

import json
from collections import defaultdict
from collections.abc import Sequence
from math import sqrt

from crcore.results.tables import Row
from crcore.stages import work
from crcore.stages.batching import pack
from crcore.stages.pool_keys import pools_of
from crcore.stages.run import Job, Link, Run, StudyRun, Unit, failure_of, listed_parts
from crcore.stages.spatial_groups import groups_of
from crcore.stages.storing import fetch, store
from crcore.stages.study_parts import parts_of

SECONDS_A_UNIT, SECONDS_A_FIT, SECONDS_A_PART, SECONDS_A_POOL = 0.005, 0.005, 0.05, 0.1
CHAIN_PACE, POOL_PACE, SPATIAL_PACE = 0.002, 0.004, 0.015
"""Seconds for each unit of `_bulk`."""
MB_A_POOLED_PERIOD, MB_A_RAW_MB = 0.1, 10
Places = dict[tuple[str, str], Row]
"""The summary of each population, by its study and name."""


def run(whole: Run) -> None:
    failures = whole.failures()
    if failures and (not whole.keep_going or not whole.readable()):
        raise failure_of(failures)
    units: list[Unit] = []
    links: list[tuple[Link, float]] = []
    places = _places(whole)
    for i, study in enumerate(whole.studies):
        if study.name in failures or _is_chained(study):
            continue
        parts = list(parts_of(i, study))
        listed = {part.key: [unit.key for unit in part.units] for part in parts}
        store("chains", study.chains, {}, {work.PARTS: json.dumps(listed)})
        for part in parts:
            if not work.is_whole("chains", part.key):
                units += [unit for unit in part.units if not work.is_whole("closed", unit.key)]
                seconds = SECONDS_A_PART + CHAIN_PACE * _bulk([places[study.name, name] for name in part.populations])
                links.append((Link(part.key, i, part.populations, listed[part.key]), seconds))

    estimate = pack(_closed_pieces(whole, units), whole.workers, whole.is_warm, whole.config["units_per_job"])
    estimator = {unit.key: number for number, job in enumerate(estimate) for unit in job.items}
    chains = []
    for link, seconds in links:
        after = [estimator[key] for key in link.units if key in estimator]
        chains.append(Job([link], seconds, _megabytes(whole, link.study), after))
    whole.save_jobs("estimate", estimate)
    whole.save_jobs("chain", pack(chains, whole.workers, whole.is_warm))
    whole.save_jobs("pool", pack(_missing_pools(whole, places), whole.workers, whole.is_warm))


def _places(whole: Run) -> Places:
    tables = [fetch("summaries", study.summaries, "places") for study in whole.readable()]
    return {(place["study"], place["population"]): place for table in tables for place in table.to_pylist()}


def _bulk(places: Sequence[Row]) -> float:
    """On real archives, the time that populations take to fit goes roughly with this."""
    return sqrt(sum(place["periods"] for place in places) * sum(place["captures"] for place in places))


def _is_chained(study: StudyRun) -> bool:
    return work.is_whole("chains", study.chains) and all(work.is_whole("chains", key) for key in listed_parts(study))


def _megabytes(whole: Run, study: int) -> float:
    return MB_A_RAW_MB * whole.studies[study].size / 1e6


def _closed_pieces(whole: Run, units: Sequence[Unit]) -> list[Job]:
    """A piece for each unit; or for each study-year, where the config counts those in a job."""
    pieces: dict[object, list[Unit]] = defaultdict(list)
    for unit in units:
        pieces[unit.key if whole.config["units_per_job"] == "auto" else (unit.study, unit.year)].append(unit)
    jobs = []
    for own in pieces.values():
        seconds = sum(SECONDS_A_UNIT + SECONDS_A_FIT * unit.fits for unit in own)
        jobs.append(Job(own, seconds, _megabytes(whole, own[0].study)))
    return jobs


def _missing_pools(whole: Run, places: Places) -> list[Job]:
    sizes = {study.name: study.size / 1e6 for study in whole.studies}
    pieces = []
    for is_spatial, keyed in ((False, pools_of(whole)), (True, groups_of(whole))):
        for key, plan, periods in (one for one in keyed if not work.is_whole("pools", one.key)):
            megabytes = MB_A_POOLED_PERIOD * periods + MB_A_RAW_MB * sum(sizes[study] for study in plan.studies)
            bulk = _bulk([places[one.study, one.population] for one in plan.members])
            seconds = SECONDS_A_POOL + (SPATIAL_PACE if is_spatial else POOL_PACE) * bulk
            pieces.append(Job([(key, plan, is_spatial)], seconds, megabytes))
    return pieces
