"""Recoveries and known fates from end to end: reference values, the gyrfalcons, and simulated truths."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import ROOT, read_tables, run_once
from pytest import approx
from ringed import Ringing, simulate

import crcore
from crcore.analysis.study import analyse_study
from crcore.config.loading import load
from crcore.records.files.reading import read_files
from crcore.results.tables import assemble

QUANTITIES = {"phi": "survival", "f": "recovery_rate", "r": "reporting_probability", "p": "capture_probability"}
RICH = Ringing(years=10, marked=4000, survival_sd=0.2)


@pytest.fixture(scope="session")
def recoveries_folder(shared, tmp_path_factory):
    if not (config := shared / "archives" / "recoveries.yaml").is_file():
        pytest.skip("the config recoveries.yaml is not beside the real field data")
    return run_once(config, "recoveries", tmp_path_factory)


def annual(found):
    return found.timeseries.query("quantity == 'survival_annual'").dropna(subset="estimate").set_index("year")


def errors_in_se(found, truth):
    rows = annual(found)
    return ((rows.estimate - truth[rows.index]) / rows.se).to_numpy(float)


def trend(found):
    return found.trends.query("quantity == 'survival' and span == 'all'").iloc[0]


@pytest.mark.parametrize(
    ("name", "study", "population"),
    [
        ("adult_mallard phi~time f~time", "adult_mallard", "all"),
        ("adult_mallard phi~1 f~1", "adult_mallard", "all"),
        ("mallard phi~young f~young", "mallard", "all"),
        ("ld1 phi~1 p~1 r~1 fidelity~1", "simulated_live_dead", "a"),
        ("ld1 phi~1 p~1 r~1 fidelity~1", "simulated_live_dead", "b"),
        ("black_duck phi~1", "black_duck", "all"),
    ],
)
def test_the_archive_gives_the_reference_values(name, study, population, recoveries_folder, shared):
    reference = json.loads((shared / "reference" / "schemes.json").read_text())["recoveries"][name]
    reference, model = dict(reference.get(population, reference)), name.partition(" ")[2]
    models, estimates = (
        table[(table.study == study) & (table.population == population) & (table.model == model)]
        for table in map(read_tables(recoveries_folder).get, ("models", "estimates"))
    )
    assert -2 * models.loglik.item() == approx(reference.pop("neg2loglik"), abs=1e-3)
    for parameter, values in reference.items():
        rows = estimates[estimates.quantity == QUANTITIES.get(parameter, parameter)].dropna(subset="estimate")
        for group, value in values.items() if isinstance(values, dict) else [("adult", values)]:
            found = rows.estimate[rows.group.fillna("adult") == group].tolist()
            assert found and found == approx(value if isinstance(value, list) else [value] * len(found), abs=1e-4)


def gyrfalcon_settings():
    page = (ROOT / "docs" / "fates.md").read_text(encoding="utf-8")
    return yaml.safe_load(re.search(r"```yaml\n(studies:\n  - name: gyrfalcon.*?)```", page, re.S)[1])["studies"][0]


def constant_rates(estimates):
    rows = estimates[(estimates.model == "phi~young p~1 r~1 fidelity=1") & (estimates.year == 1995)]
    return rows.set_index([rows.quantity, rows.group.fillna("adult")])


def test_the_manuals_config_reads_the_gyrfalcons_and_agrees_with_the_paper(shared, tmp_path):
    study = gyrfalcon_settings()
    study["files"] = [str(shared / "schemes" / "recoveries" / name) for name in study["files"]]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"studies": [study]}))
    config = load(tmp_path / "config.yaml")
    (resolved,) = config.archive.resolved()
    parts = analyse_study(resolved, read_files(resolved, config.files(0)))
    tables = {name: table.to_pandas() for name, table in assemble(parts).items()}
    rates = constant_rates(tables["estimates"])
    for label, published in ((("survival", "adult"), 0.83), (("reporting_probability", "adult"), 0.14)):
        assert rates.lower[label] < published < rates.upper[label]
    assert "marked_as_young" in rates.codes["survival", "young"]
    raw = pd.read_csv(study["files"][1])
    vague = raw.Condition_Euring_code.isin([1, 2, 3, 5]) & (raw.Accurancy_of_date_Euring_code >= 6)
    assert set(tables["record_issues"].query("code == 'vague_death'").line) == set(raw.index[vague] + 2)


def test_with_the_papers_own_years_the_young_gyrfalcons_survive_as_it_says(shared):
    """Its first step takes the deaths of the year of ringing and of the next, and the young stay so for two steps."""
    ringed, met = (pd.read_csv(shared / "schemes" / "recoveries" / name) for name in gyrfalcon_settings()["files"])
    met = met.merge(ringed[["Ring_No", "Ringed_year"]])
    dead = met.Condition_Euring_code.isin([1, 2, 3, 5])
    years = np.where(dead, np.maximum(met.Year_recorded - 1, met.Ringed_year), met.Year_recorded)
    markings = pd.DataFrame({"animal": ringed.Ring_No, "year": ringed.Ringed_year, "age": ringed.EurAgeCode.map(str)})
    later = pd.DataFrame({"animal": met.Ring_No, "year": years, "fate": np.where(dead, "found_dead", "")})
    analysis = {"young": "1", "young_years": 2, "live_dead": "phi~young fidelity=1"}
    rates = constant_rates(
        crcore.estimate(pd.concat([markings, later]), design="live_dead", analysis=analysis).estimates
    )
    assert rates.estimate["survival", "young"] == approx(0.40, abs=0.02)  # they had a tenth more birds
    assert rates.estimate["survival", "adult"] == approx(0.83, abs=0.015)
    assert rates.estimate["capture_probability", "adult"] == approx(0.02, abs=0.005)
    assert rates.estimate["reporting_probability", "adult"] == approx(0.14, abs=0.01)


@pytest.mark.parametrize(
    "study",
    [
        replace(RICH, reporting=(0.2, 0.06)),
        replace(RICH, reporting_step=0.4, season_days=300),
        replace(RICH, young_share=(0.1, 0.8), young_reporting=1.5),
        replace(RICH, young_share=(0.1, 0.8), ages_recorded=False),
        replace(RICH, design="live_dead", marked=800, reporting=(0.3, 0.1), fidelity=(0.95, 0.65)),
    ],
    ids=["reporting falls", "a step, and ringing all year", "ever more young", "unrecorded young", "fidelity falls"],
)
def test_the_default_series_follows_survival_and_nothing_else(study):
    events, truth = simulate(study, seed=1)
    found = crcore.estimate(events, **(study.settings if study.ages_recorded else {"design": study.design}))
    errors, line = errors_in_se(found, truth), trend(found)
    assert len(errors) == study.years - 1 and np.abs(errors).max() < 3.2 and np.sqrt((errors**2).mean()) < 1.6
    assert line.lower < 0 < line.upper


def test_constant_reporting_would_have_told_its_fall_of_survival_and_a_real_fall_is_found():
    events, _ = simulate(replace(RICH, survival_sd=0, reporting=(0.2, 0.06)), seed=1)
    assert trend(crcore.estimate(events, design="recovery", analysis={"recovery": "phi~time r~1"})).lower > 0
    found = crcore.estimate(simulate(replace(RICH, survival=(0.75, 0.45)), seed=1)[0], design="recovery")
    assert trend(found).trend == "declining"
    assert found.changes.query("quantity == 'survival' and span == 'all'").change.item() == "fell"
    assert set(found.trends.query("quantity == 'abundance'").codes) == {"not_estimated"}


def test_collars_give_annual_survival_through_a_hunting_season_and_kaplan_meier_agrees():
    study = Ringing("known_fate", years=3, marked=400, season_days=200, survival_sd=0.4, hunting=0.6)
    events, truth = simulate(study, seed=2)
    found = crcore.estimate(events, design="known_fate")
    plain = found.estimates.query("method == 'kaplan_meier' and quantity == 'survival_annual'").set_index("year")
    assert np.abs(errors_in_se(found, truth)).max() < 3 and set(annual(found).status) == {"ok"}
    assert plain.estimate.tolist() == approx(annual(found).estimate.tolist(), abs=0.03)


def test_deaths_that_come_in_threes_give_a_c_hat_near_three():
    events, _ = simulate(Ringing("known_fate", years=3, marked=300, family=3, censoring=0.01), seed=1)
    found = crcore.estimate(events, design="known_fate", analysis={"known_fate": "phi~1"})
    assert 2 < found.models.c_hat.item() < 4
    assert found.estimates.query("method == 'kaplan_meier'").codes.str.contains("deaths_together").all()


@pytest.mark.parametrize("design", ["recovery", "live_dead", "known_fate"])
def test_a_pool_of_simulated_sites_recovers_their_survival(design):
    size = {"recovery": 600, "live_dead": 150, "known_fate": 25}[design]
    made = crcore.simulate(size, design=design, periods=4, sites=5, survival=0.7, survival_sd=0.5, seed=3)
    found = crcore.estimate(made.captures, design=design, split_by="site", analysis={design: "none"})
    rows = found.timeseries.dropna(subset="estimate").merge(made.annual_truth)
    assert set(rows.method) == {"pooled"} and len(rows) >= 15
    assert np.sqrt((((rows.estimate - rows.value) / rows.se) ** 2).mean()) < 1.5
    assert "phi:population" in set(found.pools.query("quantity == 'sd'").group)


def test_a_pool_takes_formulas_for_reporting_and_no_other_design():
    made = crcore.simulate(400, design="recovery", periods=5, sites=2, reporting=0.2, seed=1)
    analysis = {"recovery": "none", "pooled": "phi~random(population) r~trend"}
    pools = crcore.estimate(made.captures, design="recovery", split_by="site", analysis=analysis).pools
    reporting = pools.query("quantity == 'reporting_probability'").iloc[0]
    assert reporting.model == "phi~random(population) r~trend" and reporting.lower < 0.2 < reporting.upper


def test_too_few_deaths_give_no_number_and_say_why():
    found = crcore.estimate(["100000", "110000", "001000"], frequencies=[50, 2, 40], design="recovery", first_year=2001)
    assert set(found.estimates.codes) == set(found.timeseries.codes) == {"too_few_deaths"}


def test_one_interval_of_known_fates_is_a_binomial():
    found = crcore.estimate(["10", "11"], frequencies=[30, 10], design="known_fate").estimates
    assert found.estimate.tolist() == approx([0.75] * len(found))
    assert found.se.tolist() == approx([np.sqrt(0.75 * 0.25 / 40)] * len(found), rel=1e-3)


def test_a_region_has_the_true_survival_that_its_populations_share():
    study = Ringing(years=8, marked=1500, survival=(0.75, 0.5))
    each = [simulate(study, seed) for seed in range(3)]
    events = pd.concat(
        own.assign(site=site, animal=site + own.animal.map(str)) for site, (own, _) in zip("abc", each, strict=True)
    )
    analysis = {"recovery": "phi~time r~1"}
    found = crcore.estimate(
        events, design="recovery", split_by="site", analysis=analysis, regions={"North": {"site": ["a", "b"]}}
    )
    rows = found.regions.query("quantity == 'survival_annual' and region == 'North'")
    assert set(rows.method) == {"true_survival"} and set(rows.populations) == {2}
    assert (np.abs(rows.estimate - each[0][1][rows.year].to_numpy()) < 2.6 * rows.se).all()
    assert found.changes.query("region == 'North' and quantity == 'survival' and span == 'all'").change.item() == "fell"


def test_a_survival_that_the_only_model_fixes_has_no_series_and_says_why():
    events, _ = simulate(Ringing(years=5, marked=200), seed=1)
    found = crcore.estimate(events, design="recovery", analysis={"recovery": "phi=0.65 r~1"})
    assert set(found.timeseries.codes) == {"fixed_value"}
    reporting = found.estimates.query("quantity == 'reporting_probability'").iloc[0]
    assert reporting.lower < 0.12 < reporting.upper
