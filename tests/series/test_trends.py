"""Trends and regions, against textbook formulas and simulated truth."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import crcore
from crcore.series import trend
from crcore.series.regional import combine, relative
from crcore.series.trend import PERSISTENCE, slope
from crcore.series.yearly import Yearly


def yearly(years, values, se):
    years = np.array(years)
    return Yearly(
        years, np.array(values, float), np.diag(np.broadcast_to(se, len(years)) ** 2), np.full(len(years), 50.0)
    )


def test_with_no_sampling_error_and_no_persistence_the_interval_is_students():
    years, values = np.arange(12), np.random.default_rng(1).normal(0, 0.3, 12) - 0.05 * np.arange(12)
    line = stats.linregress(years, values)
    half = stats.t.ppf(0.975, 10) * line.stderr
    assert slope(yearly(years, values, 0.03), 1.0 * (PERSISTENCE == 0)).limits() == pytest.approx(
        (line.slope - half, line.slope + half), abs=half / 30
    )


def test_points_on_a_line_are_no_surer_than_their_sampling_errors():
    years = np.arange(8)
    found = slope(yearly(years, -0.02 * years, 0.3))
    assert found.value == pytest.approx(-0.02)
    assert found.se > 0.3 / np.sqrt(((years - years.mean()) ** 2).sum())


def test_an_error_that_all_years_share_leaves_the_trend_alone():
    own = yearly(range(10), np.random.default_rng(2).normal(0, 0.2, 10), 0.1)
    shared = Yearly(own.years, own.values, own.covariance + 0.5, own.animals)
    assert slope(shared).limits() == pytest.approx(slope(own).limits(), abs=1e-6)


def test_process_variance_is_told_from_sampling_variance():
    rng = np.random.default_rng(3)
    found = [
        slope(yearly(range(40), rng.normal(0, 0.3, 40) + rng.normal(0, 0.4, 40), 0.4)).process_sd for _ in range(30)
    ]
    assert np.median(found) == pytest.approx(0.3, abs=0.05)


def test_sites_that_enter_and_leave_make_no_trend():
    small, large = yearly(range(8), np.full(8, np.log(20)), 0.1), yearly(range(5, 14), np.full(9, np.log(400)), 0.1)
    found = combine([small, large])
    assert relative(found.series).values == pytest.approx(np.zeros(14), abs=1e-9)
    assert found.populations.tolist() == [1] * 5 + [2] * 3 + [1] * 6


def test_a_fall_that_sites_share_is_kept_and_years_with_no_link_are_set_apart():
    sites = [yearly(years, level - 0.1 * np.array(years), 0.1) for level, years in ((3, range(6)), (6, range(4, 10)))]
    found = combine([*sites, yearly(range(-20, -5), np.full(15, 9), 0.1)])
    assert slope(found.series).value == pytest.approx(-0.1)
    assert found.unlinked == dict.fromkeys(range(-20, -5), 1)


def trapped(sizes):
    rng, rows = np.random.default_rng(4), []
    for (year, month), size in sizes.items():
        caught = np.argwhere(rng.random((round(size), 4)) < 0.45)
        rows += [(f"{year}-{month}-{i}", str(date(year, month, 1 + night))) for i, night in caught]
    return pd.DataFrame(rows, columns=["animal", "date"])


def abundance_trend(results, span="all"):
    return results.trends.query("quantity == 'abundance' and span == @span and region.isna()").iloc[0]


def test_years_trapped_only_in_spring_are_not_a_decline():
    sizes = {(year, month): 60 if month == 4 else 180 for year in range(2000, 2012) for month in (4, 10)}
    results = crcore.estimate(trapped({key: size for key, size in sizes.items() if key[0] < 2008 or key[1] == 4}))
    annual = results.timeseries.query("quantity == 'abundance'")
    assert stats.linregress(annual.year.astype(float), np.log(annual.estimate)).slope < -0.05
    assert annual[annual.reason.str.contains("another season", na=False)].year.tolist() == [2008, 2009, 2010, 2011]
    assert abundance_trend(results).trend == "stable"


def test_a_falling_chance_of_capture_is_not_a_decline():
    rng, rates = np.random.default_rng(5), []
    for _ in range(12):
        alive, rows = np.arange(400), []
        for i in range(10):
            rows += [(str(animal), f"{2010 + i}-06-01") for animal in alive[rng.random(400) < 0.7 - 0.05 * i]]
            alive = np.where(rng.random(400) < 0.7, alive, 400 * (i + 1) + np.arange(400))
        results = crcore.estimate(
            pd.DataFrame(rows, columns=["animal", "date"]), analysis={"cjs": "none", "popan": "none"}
        )
        rates.append(abundance_trend(results).estimate)
    assert np.mean(rates) == pytest.approx(0, abs=0.02)  # the catch itself falls by a tenth a year


def test_the_last_ten_years_and_the_whole_series_are_told_apart():
    sizes = {(year, 6): 200 * 0.9 ** abs(year - 2010) for year in range(2000, 2020)}
    results = crcore.estimate(trapped(sizes))
    recent = abundance_trend(results, "recent")
    assert (recent.trend, recent.first_year, recent.years) == ("declining", 2010, 10)
    assert recent.lower < -0.1 < recent.upper
    assert abundance_trend(results).trend in ("stable", "uncertain")
    assert results.alerts.query("region.isna()").level.tolist() == ["confirmed"]


def test_a_collapse_to_nothing_is_a_decline_over_the_years_before_it_went():
    captures = trapped({(year, 6): 120 * 0.5 ** (year - 2000) for year in range(2000, 2006)})
    effort = pd.DataFrame({"date": [f"{year}-06-0{night}" for year in range(2000, 2010) for night in (1, 2, 3, 4)]})
    found = abundance_trend(crcore.estimate(captures, effort=effort))
    assert (found.trend, found.last_year, found.status) == ("declining", 2005, "ok")
    one_empty_year = abundance_trend(crcore.estimate(captures, effort=effort[effort.date < "2007"]))
    assert (one_empty_year.trend, one_empty_year.last_year, one_empty_year.status) == ("declining", 2006, "caution")
    assert "nothing was caught in 1" in one_empty_year.reason


def test_three_years_give_no_trend_and_say_why():
    found = abundance_trend(crcore.estimate(trapped({(year, 6): 80 for year in (2000, 2001, 2002)})))
    assert found.status == "not_estimable" and "4 years" in found.reason and np.isnan(found.estimate)


def test_each_line_is_that_of_generalised_least_squares_under_its_own_covariance():
    rng, years = np.random.default_rng(2), np.array([0, 1, 2, 5, 6, 9, 10])
    design, values, loadings = np.vander(years - years.mean(), 2, True), rng.normal(3, 1, 7), rng.normal(0, 0.2, (7, 9))
    errors, correlations = loadings @ loadings.T, np.array([-0.6, 0.85])[:, None, None] ** abs(years[:, None] - years)
    shares, variances = np.array([0.25, 1, 1]), np.array([0, 0.01, 30])
    expected = []
    for share, variance in zip(shares, variances, strict=True):
        for correlation in correlations:
            covariance = share * errors + variance * correlation
            of_line = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))
            line = of_line @ design.T @ np.linalg.solve(covariance, values)
            loglik = stats.multivariate_normal.logpdf(values, design @ line, covariance)
            expected.append([loglik + np.log(np.linalg.det(of_line)) / 2, *line, of_line[1, 1] ** 0.5])
    found = np.column_stack(trend._lines(design, values, errors, correlations, shares, variances))
    found[:, 0] += expected[0][0] - found[0, 0]  # only the differences between the likelihoods count
    assert found == pytest.approx(np.array(expected), rel=1e-9)
