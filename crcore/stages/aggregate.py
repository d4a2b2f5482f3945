"""Joins the parts of the studies and of the pools into the result tables, with the trends and the regions."""

import json

from crcore.analysis.archive import archive_tables
from crcore.analysis.pool_outlines import outline
from crcore.analysis.pools.pool_rows import RESULTS
from crcore.analysis.rule_warnings import generation_warnings, pool_warnings, region_warnings
from crcore.analysis.spatial import group_rows
from crcore.config.model import Study
from crcore.config.reporting import Trends
from crcore.results.closing_lines import describe
from crcore.results.tables import FORMAT_VERSION, OF_THE_ARCHIVE, assemble
from crcore.results.writing import publishing
from crcore.stages import work
from crcore.stages.pool_keys import pools_of
from crcore.stages.run import Run, listed_parts
from crcore.stages.spatial_groups import groups_of
from crcore.stages.storing import fetch

PARTS = {
    "records": ("inputs", "record_issues"),
    "summaries": ("periods", "places"),
}
OF_CHAINS = ("tests", "models", "estimates", "timeseries", "yearly", "small_sites")


def run(whole: Run) -> None:
    parts = [
        {name: fetch(kind, getattr(study, kind), name) for kind, names in PARTS.items() for name in names}
        for study in whole.readable()
    ]
    places = [row for part in parts for row in part["places"].to_pylist()]
    chains = [key for study in whole.readable() for key in listed_parts(study)]
    parts += [{name: fetch("chains", key, name) for name in OF_CHAINS} for key in chains]
    pools = pools_of(whole)
    of_pools = {pool.key: {name: fetch("pools", pool.key, name) for name in RESULTS} for pool in pools}
    parts += of_pools.values()
    spatial = {key: {name: fetch("pools", key, name) for name in group_rows.RESULTS} for key, *_ in groups_of(whole)}
    parts += spatial.values()
    regions = whole.config["regions"]
    species = {study["name"]: study["default_species"] for study in whole.config["studies"]}
    studies = [Study.model_validate(study.settings) for study in whole.readable()]
    trends = Trends.model_validate(whole.config["trends"])
    results = assemble(parts)
    with work.making("tables", whole.key("tables")) as folder, publishing(folder) as write:
        # The long tables are written while the trends are worked out.
        write({name: table for name, table in results.items() if name not in OF_THE_ARCHIVE})
        of_the_archive = archive_tables(parts, results, studies, regions, trends)
        write(of_the_archive)
        results |= of_the_archive
        about = {
            "format_version": FORMAT_VERSION,
            "inputs": results["inputs"].select(["study", "file", "role", "sha256"]).to_pylist(),
            "summary": describe(results),
            "warnings": [
                *region_warnings(places, regions, species),
                *pool_warnings(places, whole.config["pools"], species, [pool.plan for pool in pools]),
                *generation_warnings(trends, results["populations"]["species"].to_pylist()),
            ],
        }
        (folder / "about.json").write_text(json.dumps(about), encoding="ascii")
        pictures = {key: own["spatial_pictures"].to_pylist() for key, own in spatial.items()}
        (folder / work.SPATIAL).write_text(json.dumps(pictures), encoding="ascii")
        outlines = {pool.key: outline(pool.plan, of_pools[pool.key]) for pool in pools}
        (folder / work.POOLS).write_text(json.dumps(outlines), encoding="ascii")
