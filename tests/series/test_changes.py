"""Realised change, arrivals and losses, curves and the shares of growth, against formulas and simulated truth."""

from math import cos, pi

import numpy as np
import pytest
from courses import Course, live, true_change
from scipy.interpolate import make_smoothing_spline

import crcore
from crcore.analysis.changes import Subject, alert_rows, change_rows
from crcore.analysis.compared_years import Record
from crcore.analysis.rule_warnings import generation_warnings
from crcore.config.loading import validate
from crcore.config.reporting import Trends
from crcore.series import curve
from crcore.series.change import realised_change
from crcore.series.presence import Catch, Presence, presence
from crcore.series.yearly import Yearly


def logs(sizes, cv=0.03, first_year=2000):
    count = len(sizes)
    return Yearly(first_year + np.arange(count), np.log(sizes), cv**2 * np.eye(count), np.full(count, 50.0))


def subject(sizes, cv=0.03, **presence):
    return Subject({"abundance": logs(sizes, cv)}, 1999 + len(sizes), Presence(**presence))


def by_span(sizes, cv=0.03, **presence):
    return {row["span"]: row for row in change_rows(subject(sizes, cv, **presence), Trends(), ["abundance"])}


def of_the_population(table, quantity="abundance"):
    return table[table.region.isna() & (table.quantity == quantity)].set_index("span")


def test_the_estimate_compares_three_years_at_each_end_or_single_years_under_six():
    found = by_span([90, 100, 110, 70, 60, 50, 40])
    assert found["all"]["estimate"] == pytest.approx(50 / 100 - 1)
    assert found["last_year"]["estimate"] == pytest.approx(40 / 50 - 1)
    assert by_span([90, 100, 110, 70, 60])["all"]["estimate"] == pytest.approx(60 / 90 - 1)


def test_the_interval_carries_the_covariances_as_draws_from_them_do():
    sizes, rng = np.array([100, 120, 90, 80, 60, 50, 55.0]), np.random.default_rng(1)
    lags = np.abs(np.subtract.outer(range(7), range(7)))
    relative = 0.3**2 + 0.08**2 * (-0.4) ** lags  # an error that all years share, and one that passes to the next
    series = Yearly(np.arange(7), sizes, relative * np.outer(sizes, sizes), np.ones(7))
    draws = sizes * np.exp(rng.multivariate_normal(np.zeros(7), relative, 100_000))
    limits = np.quantile(draws[:, -3:].sum(axis=1) / draws[:, :3].sum(axis=1), [0.025, 0.975])
    found = realised_change(series)
    assert (found.lower, found.upper) == pytest.approx(limits, rel=0.005)


@pytest.mark.parametrize(
    ("last", "cv", "told"),
    [(50, 0.1, "fell"), (200, 0.1, "rose"), (95, 0.01, "steady"), (100, 0.1, "steady"), (80, 0.4, "uncertain")],
)
def test_a_change_is_classed_by_its_interval(last, cv, told):
    assert by_span([100] * 3 + [last] * 3, cv)["all"]["change"] == told


def test_the_low_of_a_cycle_is_within_earlier_swings_and_a_collapse_is_not():
    cycle = [100 * 3 ** cos(2 * pi * year / 14) for year in range(37)]
    assert [by_span(cycle)["recent"][key] for key in ("change", "earlier_swings")] == ["fell", "within"]
    assert by_span([*cycle[:-3], 6, 4, 3])["recent"]["earlier_swings"] == "beyond"
    invader = [2, 3, 5, 30, 100, *[200] * 8, 150, 90, 40, 15, 6, 4, 3]
    assert by_span(invader, arrived=2000)["recent"]["earlier_swings"] == "beyond"
    assert by_span([100, 100, 90, 50, 40, 30])["all"]["earlier_swings"] is None


def test_a_species_that_arrived_and_then_nearly_vanished_between_booms_has_been_as_low_before():
    irruptive = [5, 18, 6, *[1] * 10, 66, 100, 20, *[1] * 4, 11, 90, 3]
    assert by_span(irruptive, arrived=2000)["recent"]["earlier_swings"] == "within"


def test_a_short_regional_change_is_not_one_sites_rise_multiplied_by_anothers():
    def changes(*sites):
        catches = [{2000 + year: Catch(animals, 4) for year, animals in site.items()} for site in sites]
        region = Subject.of_a_region({"abundance": logs([10, 40, 160])}, 2002, catches)
        return {row["span"]: row for row in change_rows(region, Trends(), ["abundance"])}

    relayed = changes({0: 10, 1: 40}, {1: 10, 2: 40})
    assert (relayed["all"]["change"], relayed["all"]["codes"]) == (None, "few_sites_in_common")
    assert relayed["last_year"]["estimate"] == pytest.approx(3)
    assert changes({0: 10, 1: 40, 2: 160}, {1: 10, 2: 40})["all"]["estimate"] == pytest.approx(15)


@pytest.mark.parametrize(
    ("caught", "expected"),
    [
        ([30, 20, 10, 2, 0, 0, 0], Presence(went=3)),
        ([0, 0, 0, 4, 20, 30], Presence(arrived=3)),
        ([30, 20, 10, 0], Presence()),
        ([30, 0, 0, 0, 0, 25, 0, 0, 0], Presence()),
        ([1, 2, 1, 0, 0, 0, 0], Presence()),
    ],
    ids=["gone", "arrived", "one empty year", "has been away longer", "a visitor"],
)
def test_a_species_has_gone_or_arrived_only_after_a_telling_absence(caught, expected):
    assert presence([{year: Catch(animals, 10) for year, animals in enumerate(caught)}]) == expected


def test_a_region_has_not_lost_a_species_because_its_main_site_was_dropped():
    main = {year: Catch(80, 10) for year in range(5)}
    marginal = {year: Catch(int(year == 2), 10) for year in range(10)}
    assert presence([main, marginal]) == Presence()
    assert presence([main | {year: Catch(0, 10) for year in range(5, 10)}, marginal]) == Presence(went=4)


def test_years_of_absence_are_told_as_that_and_are_no_part_of_the_slope():
    captures, effort, _ = live(Course(lambda year: 80 * (4 <= year <= 11), years=16), seed=3)
    results = crcore.estimate(captures, effort=effort, analysis={"cjs": "none", "popan": "none", "robust": "none"})
    changes, trends = of_the_population(results.changes), of_the_population(results.trends)
    assert (set(changes.change), set(changes.event_year)) == ({"gone"}, {2012})
    assert changes.estimate["recent"] == -1 < changes.upper["recent"] < -0.9
    assert (trends.first_year["all"], trends.last_year["all"]) == (2005, 2012)
    assert trends.lower["all"] < 0 < trends.upper["all"] < 0.1
    assert set(results.alerts.level) == {"confirmed"}
    of_the_region = results.changes[results.changes.region.notna()].query("quantity == 'abundance'").set_index("span")
    assert of_the_region.upper["recent"] == pytest.approx(changes.upper["recent"])


@pytest.mark.parametrize(("through", "share"), [("survival", 1), ("recruitment", 0)])
def test_a_change_is_that_of_the_annual_series_and_is_put_down_to_the_rate_that_made_it(through, share):
    course = Course(lambda year: 900 * 1.4 ** cos(2 * pi * year / 8), years=13, through=through)
    captures, effort, truth = live(course, seed=1)
    results = crcore.estimate(captures, effort=effort, analysis={"cjs": "none", "popan": "none", "robust": "none"})
    row = of_the_population(results.changes).loc["all"]
    sizes = results.timeseries.query("quantity == 'abundance'").estimate
    assert row.estimate == pytest.approx(sizes[-3:].mean() / sizes[:3].mean() - 1)
    assert row.lower < true_change(truth, "abundance", range(2001, 2014)) < row.upper < 0
    assert row.from_survival == pytest.approx(share, abs=0.2)
    assert row.from_survival + row.from_recruitment == pytest.approx(1)
    assert not of_the_population(results.trends).straight["all"]
    turns = results.curves[results.curves.region.isna()].query("quantity == 'abundance'").dropna(subset="turn")
    assert turns.turn.tolist() == ["low", "peak"]
    assert turns.year.tolist() == pytest.approx([2005, 2009], abs=1)


def test_a_move_of_the_trapping_to_a_leaner_season_is_not_told_as_a_fall():
    captures, _, _ = live(Course(lambda year: 200, years=8, months=(4, 10)), seed=2)
    spring = np.array([day.month == 4 for day in captures.date])
    late = np.array([day.year > 2005 for day in captures.date])
    early = np.array([day.year < 2004 for day in captures.date])
    kept = np.where(spring, (captures.animal % 2 == 0) & ~early, ~late)  # half the animals are away in spring
    results = crcore.estimate(captures[kept], analysis={"cjs": "none", "popan": "none", "robust": "none"})
    row = of_the_population(results.changes).loc["all"]
    assert row.estimate < -0.3
    assert row.upper > 0
    assert "other_season" in row.codes


def record(codes, animals=50, occasions=(4,) * 6):
    """`codes` are by the year's place, and None stands for a year with no estimate."""
    rows = [
        {"year": 2000 + i, "quantity": "abundance", "estimate": None if own is None else 1.0, "codes": own}
        for i, own in enumerate(codes)
    ]
    return Record({2000 + i: Catch(animals, own) for i, own in enumerate(occasions)}, rows)


def codes_of_a_halving(*records, **series):
    halved = Subject({"abundance": logs([100] * 3 + [50] * 3), **series}, 2005, Presence(), records=records)
    change, alert = next(change_rows(halved, Trends(), ["abundance"])), next(alert_rows(halved, Trends(), "vole"))
    assert (change["change"], alert["level"], alert["codes"]) == ("fell", "confirmed", change["codes"])
    assert change["status"] == ("caution" if change["codes"] else "ok")
    return change["codes"]


@pytest.mark.parametrize(
    ("of_the_years", "of_the_change"),
    [
        (["imprecise;heterogeneity"] * 6, None),
        (["overdispersion"] * 6, "overdispersion"),
        (["low_capture_probability"] * 2 + [""] * 4, "low_capture_probability"),
        (["not_closed"] * 6, None),
        ([""] * 3 + ["not_closed"] * 3, "not_closed"),
        ([None, "", "", "", "", None], None),
        ([None, None, "", "", "", ""], "end_without_estimate"),
    ],
)
def test_a_change_and_its_alert_take_the_doubts_of_their_years_that_do_not_cancel(of_the_years, of_the_change):
    assert codes_of_a_halving(record(of_the_years)) == of_the_change


def test_a_region_takes_the_doubts_of_the_sites_that_hold_most_of_its_catch():
    doubted, sound = ["overdispersion"] * 6, [""] * 6
    assert codes_of_a_halving(record(doubted, 80), record(sound, 20)) == "overdispersion"
    assert codes_of_a_halving(record(doubted, 20), record(sound, 80)) is None


def test_a_change_between_years_of_very_unequal_effort_says_so():
    assert codes_of_a_halving(record([""] * 6, occasions=[24] * 3 + [4] * 3)) == "effort_differs"
    assert codes_of_a_halving(record([""] * 6, occasions=[24] * 5 + [4])) is None


def test_years_out_of_season_caution_a_change_unless_both_ends_had_the_same_season():
    def codes(lifts, of_the_years):
        seasons = Yearly(2000 + np.arange(6), np.array(lifts), np.zeros((6, 6)), np.ones(6))
        vague = {"abundance": logs([100] * 3 + [20] * 3, cv=0.3)}
        return codes_of_a_halving(record([of_the_years] * 6), seasons=seasons, **vague)

    assert codes([0.15] * 3 + [0] * 3, "other_season") == "other_season"
    assert codes([0.15] * 6, "other_season") is None
    assert codes([0.15] * 3 + [0] * 3, "") is None


def test_a_halving_of_100_well_trapped_animals_fell_without_a_caution():
    captures, effort, _ = live(Course(lambda year: 100 if year < 5 else 50, years=10), seed=1)
    row = of_the_population(crcore.estimate(captures, effort=effort).changes).loc["all"]
    assert (row.change, row.status) == ("fell", "ok")


def test_a_change_from_jolly_sebers_first_year_to_its_last_says_that_they_have_no_estimate():
    captures, effort, _ = live(Course(lambda year: 300, years=5, nights=1, p=0.5), seed=1)
    results = crcore.estimate(captures, effort=effort, analysis={"cjs": "none", "popan": "none", "robust": "none"})
    assert of_the_population(results.changes).codes["all"] == "end_without_estimate"
    of_the_region = results.changes[results.changes.region.notna()].query("quantity == 'abundance' and span == 'all'")
    assert "end_without_estimate" in of_the_region.codes.item()


@pytest.mark.parametrize(
    ("last", "cv", "level"), [(40, 0.05, "confirmed"), (65, 0.1, "likely"), (65, 0.6, "possible"), (80, 0.02, None)]
)
def test_an_alert_says_how_sure_the_fall_is(last, cv, level):
    rows = list(alert_rows(subject([300] * 10 + [100] * 5 + [last] * 5, cv), Trends(), "vole"))
    assert [row["level"] for row in rows] == [level] * bool(level)
    assert [row["estimate"] for row in rows] == pytest.approx([last / 100 - 1] * bool(level))
    assert all(0.5 < row["probability"] <= 1 for row in rows)


def test_an_alert_may_count_generations_and_takes_the_longer_span():
    rules = ["a fall of 30% in 3 generations", "a fall of 50% in 10 years or 3 generations"]
    settings = Trends(alerts=rules, generation_length={"Petrel": 6.5, "vole": 2})
    falling = subject([1000 * 0.85**year for year in range(30)])

    def spans(species):
        return [(row["rule"], row["years"]) for row in alert_rows(falling, settings, species)]

    assert spans("petrel") == [(rules[0], 20), (rules[1], 20)]
    assert spans("vole") == [(rules[0], 6), (rules[1], 10)]
    assert spans("shrew") == [(rules[1], 10)]
    misspelt, lacking = generation_warnings(settings, ["petrel", "voles", "shrew"])
    assert 'names "vole"' in misspelt
    assert "given for shrew, voles," in lacking
    with pytest.raises(crcore.InputError, match="generation_length"):
        validate(Trends, {"alerts": rules}, "trends")


def test_each_fit_of_the_curve_is_a_cubic_smoothing_spline():
    years, values = np.arange(15.0), np.random.default_rng(4).normal(0, 1, 15)
    series = Yearly(years, values, np.zeros((15, 15)), np.ones(15))
    earlier, later = np.minimum.outer(years, years), np.maximum.outer(years, years)
    contrasts = np.linalg.qr(np.vander(years, 2), mode="complete").Q[:, 2:]
    bends = contrasts.T @ (earlier**2 * (3 * later - earlier) / 6) @ contrasts
    (curves,) = curve._fits(series, contrasts, bends, own_variances=np.array([0.3]), noises=np.array([0.3])).curves()
    assert curves[0] == pytest.approx(np.polyval(np.polyfit(years, values, 1), years))
    assert curves[-1] == pytest.approx(make_smoothing_spline(years, values, lam=curve.SHORTEST_BEND**4)(years))


def test_scatter_about_a_line_seldom_passes_for_a_bend_and_a_real_bend_is_within_its_band():
    rng, years = np.random.default_rng(5), np.arange(20)
    lines = [logs(np.exp(4 - 0.05 * years + rng.normal(0, 0.4, 20)), 0.1) for _ in range(200)]
    assert sum(curve.curve_if_bent(line, 0.2) is not None for line in lines) <= 8
    hump = 2 * np.sin(pi * years / 19)
    curves = [curve.curve_if_bent(logs(np.exp(hump + rng.normal(0, 0.25, 20)), 0.1), 0.2) for _ in range(100)]
    covered = [np.abs(found.values - hump) < 1.96 * np.sqrt(found.covariance.diagonal()) for found in curves]
    assert 0.92 < np.mean(covered) < 0.99
