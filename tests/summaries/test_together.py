"""Studies that share a pass of the SQL, against each on its own."""

import json

import numpy as np
import pandas as pd
import pytest

from crcore.api.estimating import read_study
from crcore.config.stage_settings import summary_settings
from crcore.records.ingest import ingest
from crcore.stages import ingest as ingest_stage
from crcore.stages import summarise as summarise_stage
from crcore.stages.digesting import digest_populations
from crcore.stages.preparing import prepare
from crcore.stages.run import Job
from crcore.stages.storing import fetch
from crcore.summaries.queries import summarise
from crcore.summaries.together import have_the_same_columns, summarise_together

COLUMNS = {"animal": 30, "site": 2, "species": 2, "period": 3, "occasion": 4, "x": 3, "y": 3}


def captures(seed, rows=300):
    """Every study has the same names for its sites, species and animals, and a column of its own named `place`."""
    rng = np.random.default_rng(seed)
    found = pd.DataFrame({name: rng.integers(1, 1 + kinds, rows) for name, kinds in COLUMNS.items()})
    found["animal"] += 100 * found.site + 1000 * found.species
    found[["x", "y"]] *= 10
    return found.assign(place=found.animal % 3).drop_duplicates(["animal", "period", "occasion"])


def effort(seed):
    occasions = pd.MultiIndex.from_product([[1, 2], [1, 2, 3], [1, 2, 3, 4]], names=["site", "period", "occasion"])
    return occasions.to_frame(index=False).assign(effort=np.random.default_rng(seed).integers(5, 50, 24))


@pytest.mark.parametrize(
    "settings",
    [{}, {"analysis": {"cjs": "phi~place p~effort", "covariates": "place"}}, {"total_abundance": "removal"}],
)
def test_each_study_gets_the_rows_and_the_digests_that_it_has_alone(settings):
    records = []
    for seed, rows in enumerate([300, 20, 500]):
        given = {"split_by": ["site", "species"], "effort": effort(seed), **settings}
        caught = captures(seed, rows)
        caught["place"] += 10 * seed  # so that the same code stands for another value in each study
        if "total_abundance" in settings:
            caught = caught.drop_duplicates(["animal", "period"])
        study, sources = read_study(caught, None, given)
        records.append(ingest(study, sources))
    assert all(have_the_same_columns(records[0], other) for other in records)
    together = summarise_together(records, **summary_settings(study))
    for own, found in zip(records, together, strict=True):
        alone = summarise(own, **summary_settings(study))
        assert len(alone["conditions"]) and (len(alone["surveys"]) or "total_abundance" in settings)
        assert found == alone
        assert digest_populations(found) == digest_populations(alone)


def test_a_column_named_place_is_the_users_own_and_not_our_name_for_where_traps_were_set():
    settings = {"split_by": ["site"], "analysis": {"covariates": "place", "cjs": "phi~place p~1"}}
    study, sources = read_study(captures(0), None, settings)
    summary = summarise(ingest(study, sources), **summary_settings(study))
    assert summary["statistics"]["trait_names"][0].as_py() == ["place"]
    assert {value for each in summary["encounters"]["traits"].to_pylist() for (value,) in each} == {"0", "1", "2"}


def test_a_job_keeps_unlike_studies_apart_and_names_each_that_lacks_a_column(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records = {name: captures(seed) for seed, name in enumerate("abcdef")}
    records["c"] = records["c"].assign(note="another column")
    studies = [{"name": name, "files": f"{name}.csv", "split_by": ["site"]} for name in records]
    for study in studies[3:5]:
        study["analysis"] = {"covariates": "weight"}
    for name, rows in records.items():
        rows.to_csv(f"{name}.csv", index=False)
    (tmp_path / "config.yaml").write_text(json.dumps({"studies": studies}))
    run = prepare(tmp_path / "config.yaml", tmp_path, keep_going=True)
    run.save()
    for stage in ("ingest", "summarise"):
        run.save_jobs(stage, [Job(list(range(6)), 1, 1)])
    ingest_stage.run(run, 0)
    assert not run.failures()
    summarise_stage.run(run, 0, 1000)
    assert list(run.failures()) == ["d", "e"] and all('"weight"' in why for why in run.failures().values())
    for study in run.readable():
        places = fetch("summaries", study.summaries, "places").to_pydict()
        assert places["study"] == [study.name] * 2
        assert places["captures"] == records[study.name].groupby("site").size().tolist()
