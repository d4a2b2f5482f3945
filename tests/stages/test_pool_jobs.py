"""Pools as pieces of the workflow's work."""

import json
import re
import shutil

import pandas as pd
import pytest
import sites
from conftest import command, digests, read_tables, run_archive

import crcore

BIRDS = {"name": "birds", "files": "birds.csv", "split_by": ["site", "species"]}
ONE_MODEL = {"pooled": "phi~random(population) p~1", "cjs": "phi~1 p~1", "popan": "none"}


def birds():
    """Two species at four sites."""
    programme = sites.Programme(sites=4, sizes=(40, 60), years=4)
    both = [sites.run(programme, seed)[0].assign(species=name) for seed, name in enumerate(["robin", "wren"])]
    return pd.concat([one.assign(animal=one.species + one.animal.astype(str)) for one in both], ignore_index=True)


def configure(folder, **settings):
    (folder / "c.yaml").write_text(json.dumps({"studies": [BIRDS], "analysis": ONE_MODEL, **settings}))
    return folder / "c.yaml"


def rules_run(folder):
    return re.findall(r"^localrule (?!all|publish)(\w+):", (folder / "results/logs/snakemake.log").read_text(), re.M)


def pieces(folder):
    """The key of each pool's work, by the pool's name."""
    return {path.name.partition("-")[0]: path.name for path in (folder / "results/work/pools").iterdir()}


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pools")
    birds().to_csv(folder / "birds.csv", index=False)
    done = command("run", configure(folder), "--cores", 2, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


@pytest.fixture
def folder(first_run, tmp_path):
    return shutil.copytree(first_run[0], tmp_path / "copy")


def test_two_small_pools_share_a_job_and_equal_those_fitted_in_memory(first_run):
    folder, printed = first_run
    assert rules_run(folder).count("pool") == 1
    assert "Pools:       2 fitted, with 8 populations\n" in printed
    expected = crcore.estimate(folder / "birds.csv", name="birds", split_by=BIRDS["split_by"], analysis=ONE_MODEL)
    for name, found in read_tables(folder / "results").items():
        if name != "inputs":
            pd.testing.assert_frame_equal(getattr(expected, name).astype(found.dtypes), found)


def chained_sites(folder):
    """The key of each site's own models across periods."""
    files = (folder / "results/work/chains").glob("*/timeseries.parquet")
    return {pd.read_parquet(file).population[0].partition("/")[0]: file.parent.name for file in files}


def test_a_change_at_one_site_redoes_that_site_and_its_pool_alone_and_equals_a_fresh_run(folder):
    before, sites_before, records = pieces(folder), chained_sites(folder), birds()
    records[records.animal != records.animal[0]].to_csv(folder / "birds.csv", index=False)
    run_archive(folder / "c.yaml", folder / "results")
    after, sites_after = pieces(folder), chained_sites(folder)
    assert len(sites_after) == 4
    assert [site for site in sites_after if sites_after[site] != sites_before[site]] == [str(records.site[0])]
    assert after["birds_wren"] == before["birds_wren"] and after["birds_robin"] != before["birds_robin"]
    assert len(list((folder / "results/work/pools").iterdir())) == 2
    run_archive(folder / "c.yaml", folder / "fresh")
    assert digests(folder / "results") == digests(folder / "fresh")


def test_another_pooled_model_redoes_no_chain_and_shows_in_diff(first_run, folder):
    run_archive(configure(folder, analysis=ONE_MODEL | {"pooled": "phi~1 p~random(population)"}), folder / "results")
    assert rules_run(folder) == ["pool", "aggregate", "report"]
    printed = command("diff", first_run[0] / "results", folder / "results").stdout
    assert "Pools with another model: birds/robin, birds/wren." in printed


def test_a_named_pool_goes_on_without_an_unreadable_study_and_one_that_matches_nothing_is_named(folder):
    (folder / "bad.csv").write_text("animal,date,site,species\na,2001-02-31,9,wren\n")
    studies = [BIRDS, {**BIRDS, "name": "bad", "files": "bad.csv"}]
    pools = {"wrens": {"species": "wren"}, "tits": {"species": "tit"}, "lone": {"site": "0", "species": "robin"}}
    done = command("run", configure(folder, studies=studies, pools=pools), "--", "--keep-going", cwd=folder)
    assert done.returncode == 2 and "left out: bad" in done.stderr
    assert 'Pool "tits": no population has the species tit' in done.stdout
    assert 'Pool "lone": it was not fitted' in done.stdout and 'Pool "wrens"' not in done.stdout
    found = read_tables(folder / "results")["pools"]
    assert set(zip(found.pool, found.populations, strict=True)) == {("wrens", 4), ("birds/robin", 3)}
