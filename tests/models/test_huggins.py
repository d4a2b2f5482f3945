from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import expit, gammaln
from scipy.stats import norm

import crcore
from crcore.models.closed.classic_analysis import fit_period
from crcore.models.closed.huggins.average import quantile
from crcore.models.closed.huggins.conditional_likelihood import animals_missed, log_likelihood
from crcore.models.closed.huggins.family import Candidate, Covariates, Family, fit_candidates
from crcore.models.closed.huggins.inverse import invert
from crcore.models.closed.huggins.model_set import fit_huggins
from crcore.models.closed.period import AVERAGE, Label, Options, analyse_period
from crcore.models.closed.selection import MODELS
from crcore.models.histories import Histories
from crcore.simulation.catching import Catching


def trapped(size, t, seed, p=0.3, **effects):
    rng, catching = np.random.default_rng(seed), Catching(p, **effects)
    return Histories.of(*catching.trap(catching.animals(size, rng), t, rng))


def fitted(histories, **options):
    return fit_huggins(histories, histories.statistics(), **options)


@pytest.mark.parametrize("model", [Candidate("mtb"), Candidate("mtbh", split=True), Candidate("mtbh", mixture=True)])
def test_gradients_and_hessians_equal_finite_differences(model):
    histories, rng = trapped(60, 4, 1, trap_death=0.1), np.random.default_rng(2)
    covariates = Covariates("x", ["a", "b"], np.arange(len(histories.count)) % 5, rng.normal(size=(5, 4, 2)))
    family = Family(histories, covariates)
    design = family.layout.model(model).design
    theta = rng.normal(0, 0.4, design.fixed.shape[-1])

    def differences(function, part):
        def at(point):
            return function(point, design, family.trials)[part]

        return np.array([(at(theta + step) - at(theta - step)) / 2e-5 for step in 1e-5 * np.eye(len(theta))])

    _, gradient, information = log_likelihood(theta, design, family.trials)
    assert gradient == approx(differences(log_likelihood, 0), abs=1e-6)
    assert -information == approx(differences(log_likelihood, 1), abs=1e-6)
    assert animals_missed(theta, design, family.trials)[1] == approx(differences(animals_missed, 0), abs=1e-6)


@pytest.mark.parametrize("curvatures", [[4, 0.5, 30, 1], [4, -0.5, 30, -1]])
def test_the_covariance_takes_each_curvature_by_its_size(curvatures):
    axes, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))
    assert invert(axes * curvatures @ axes.T) == approx(axes / np.abs(curvatures) @ axes.T)


def test_a_parameter_that_the_data_do_not_inform_has_a_vast_variance():
    assert invert(np.diag([4.0, 0.0])) == approx(np.diag([0.25, 1e10]))


@pytest.mark.parametrize("point", [0.025, 0.5, 0.975])
def test_the_points_of_the_average_are_those_of_a_mixture_of_normal_distributions(point):
    centre, spread, weights = np.array([[1, 3, 2.5], [0.3, 1, 0.1], [0.5, 0.2, 0.3]])
    found = quantile(point, np.linspace(-3, 9, 5001), centre, spread, weights)
    assert weights @ norm.cdf(found, centre, spread) == approx(point, abs=1e-5)


@pytest.mark.parametrize("mixture", [False, True])
def test_mtbh_with_losses_equals_the_likelihood_written_animal_by_animal(mixture):
    histories = trapped(300, 5, 3, p=0.35, time=0.4, behaviour=0.5, heterogeneity=1, trap_death=0.03)
    kinds, counts = np.unique(np.column_stack([histories.caught, histories.lost]), axis=0, return_counts=True)

    def chance(theta, caught, lost):
        marked = np.cumsum(caught) - caught > 0
        present = np.cumsum(caught[::-1])[::-1] > 0 if lost else np.ones(5, dtype=bool)

        def given(z):
            p = expit(theta[:5] + theta[5] * marked + theta[6] * z)
            return np.where(caught, p, 1 - p)[present].prod()

        if mixture:
            return expit(theta[7]) * given(1) + expit(-theta[7]) * given(-1)
        return quad(lambda z: given(z) * norm.pdf(z), -8, 8)[0] if exact else grid_sum(given)

    def grid_sum(given):
        return sum(given(z) * weight for z, weight in grid)

    def caught_at_all(theta):
        return 1 - chance(theta, np.zeros(5, dtype=bool), False)

    def loglik(theta):
        logs = [np.log(chance(theta, kind[:5], kind[5]) / caught_at_all(theta)) for kind in kinds]
        return counts @ logs

    exact, grid = False, [(z, 0.5 * norm.pdf(z)) for z in np.arange(-5, 5.1, 0.5)]
    best = minimize(lambda theta: -loglik(theta), [-0.5] * 5 + [0, 1] + [0] * mixture, method="BFGS").x
    exact = True
    [fit], _ = fit_candidates(histories, [Candidate("mtbh", mixture)], [])
    assert histories.lost.sum() > 5
    assert fit.loglik == approx(loglik(best), abs=0.002)
    assert counts.sum() + fit.missed == approx(counts.sum() / caught_at_all(best), rel=0.001)


def test_the_cost_is_that_of_the_distinct_histories_and_counts_scale_the_estimate():
    histories = trapped(100, 5, 4)
    many = replace(histories, count=histories.count * 10**6)
    assert fitted(many).abundance["mt"].value == approx(10**6 * fitted(histories).abundance["mt"].value)


@pytest.mark.parametrize("seed", range(8))
def test_with_millions_of_animals_an_occasion_that_catches_all_puts_mt_at_the_catch(seed):
    caught = np.array([[0, 1, 0], [1, 1, 0], [0, 1, 1], [1, 1, 1]]) > 0
    count = np.random.default_rng(seed).integers(10**6, 10**8, 4)
    assert fitted(Histories(caught, np.zeros(4, dtype=bool), count)).abundance["mt"].value == count.sum()


@pytest.mark.parametrize("times", [10**5, 10**6, 10**7])
def test_with_millions_of_animals_every_model_has_the_maximum_that_it_has_with_hundreds(times):
    models = [Candidate(base) for base in MODELS]
    for seed in range(20):
        histories = trapped(400, 6, seed, heterogeneity=0.8)
        few, _ = fit_candidates(histories, models, [])
        many, _ = fit_candidates(replace(histories, count=histories.count * times), models, [])
        assert [fit.converged for fit in many] == [fit.converged for fit in few]
        assert [fit.loglik / times for fit in many] == approx([fit.loglik for fit in few], abs=1e-4)


def test_models_that_cannot_be_identified_are_left_out_with_the_reason():
    found = fitted(trapped(200, 2, 5, p=0.5))
    assert {line.model for line in found.compared} == {"m0", "mt", "mb"}
    assert found.abundance["mtb"].reason == "needs at least 3 occasions"
    assert "penalties" in found.average.reason
    # New animals keep coming faster, so under Mb the population is endless.
    rising = Histories(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1]]) > 0, np.zeros(3, dtype=bool), np.array([10, 20, 30]))
    assert "cannot identify" in fitted(rising).abundance["mb"].reason


def test_with_no_recapture_the_penalties_are_not_allowed_to_give_a_number():
    found = fitted(Histories.of(np.eye(4, dtype=bool).repeat(5, axis=0)))
    assert found.average.reason == "no marked animal was recaptured"


def test_ruling_models_out_narrows_the_average_and_takes_them_out_of_it():
    histories = trapped(100, 4, 6)
    every, few = fitted(histories), fitted(histories, excluded=[model for model in MODELS if "b" in model])
    assert {line.model for line in few.averaged} == {"m0", "mh", "mt", "mth"}
    assert sum(line.weight for line in few.averaged) == approx(1)
    assert few.average.upper - few.average.lower < every.average.upper - every.average.lower


@pytest.mark.parametrize("effects", [{}, {"heterogeneity": 0.8}, {"behaviour": -1, "time": 0.5, "heterogeneity": 0.6}])
def test_the_average_covers_the_truth_and_scores_better_than_the_classic_choice(effects):
    studies = [trapped(200, 6, seed, **effects) for seed in range(150)]
    averages = [fitted(study).average for study in studies]
    classic = [fit_period(study.statistics()).capture for study in studies]

    def score(sizes):
        return np.mean([size.upper - size.lower + 40 * max(size.lower - 200, 200 - size.upper, 0) for size in sizes])

    assert np.mean([size.lower <= 200 <= size.upper for size in averages]) >= 0.9
    assert score(averages) < score(classic)


def test_covariates_of_animals_and_of_occasions_recover_their_effects():
    rng, effort = np.random.default_rng(7), np.array([20, 100, 50, 80, 30, 60])
    male, weight = rng.random(1500) < 0.5, rng.normal(20, 4, 1500).round()
    p = expit(-1.5 + 0.8 * male[:, None] + 0.1 * (weight[:, None] - 20) + np.log(effort / 50))
    animal, night = np.nonzero(rng.random(p.shape) < p)
    captures = pd.DataFrame({"animal": animal, "occasion": night + 1, "weight": weight[animal]})
    results = crcore.estimate(
        captures.assign(sex=np.where(male[animal], "m", "f")),
        effort=pd.DataFrame({"occasion": range(1, 7), "effort": effort}),
        analysis={
            "covariates": "sex + weight + log(effort)",
            "totals": "weight",
            "exclude_models": ["mt", "mth", "mtb", "mtbh"],
        },
    )
    effects = results.estimates.query("quantity == 'effect'").set_index("group")
    for name, true in {"sex[m]": 0.8, "weight": 0.1, "log(effort)": 1}.items():
        assert abs(effects.estimate[name] - true) < 3 * effects.se[name] < true / 2
    size = results.estimates.query("method == 'model_average' and quantity == 'abundance'").iloc[0]
    assert size.lower < 1500 < size.upper < 1750


def test_a_missing_covariate_is_filled_with_a_caution_and_a_useless_one_changes_nothing():
    study = crcore.simulate(80, 0.4, seed=1).captures
    study = study.assign(weight=study.animal.mask(study.animal.str.endswith("3"), "NA"), colour="brown")

    def average(formula):
        found = crcore.estimate(study, analysis={"covariates": formula}).estimates
        return found.query("method == 'model_average'").iloc[0]

    assert "weight is missing for" in average("weight").reason
    assert "log or root of text" in average("log(colour)").reason
    assert average("colour").estimate == average(None).estimate
    with pytest.raises(crcore.InputError, match=r'column "wieght".*Did you mean "weight"'):
        average("wieght")
    with pytest.raises(crcore.InputError, match="join column names"):
        average("I(__import__('os').getcwd())")


def test_profile_limits_lie_where_the_likelihood_has_fallen_by_1_92():
    histories = trapped(80, 4, 8)
    seen, n = len(histories.count), histories.caught.sum()
    sizes = np.arange(seen, 400, 0.001)
    loglik = (
        gammaln(sizes + 1)
        - gammaln(sizes - seen + 1)
        + n * np.log(n / 4 / sizes)
        + (4 * sizes - n) * np.log1p(-n / 4 / sizes)
    )
    inside = sizes[loglik > loglik.max() - 1.9207]
    found = analyse_period(histories, histories.statistics(), Options(intervals="profile")).estimates
    size = found[Label("abundance", "m0", "m0")]
    assert (size.lower, size.upper) == approx((inside[0], inside[-1]), abs=0.002)


def test_the_bootstrap_is_seeded_and_agrees_with_the_formula_when_the_model_holds():
    histories, options = trapped(300, 5, 9), Options(intervals="bootstrap", bootstrap_samples=150)
    usual, first, again, other = (
        analyse_period(histories, histories.statistics(), chosen, seed=[seed]).estimates
        for chosen, seed in ((Options(), 0), (options, 1), (options, 1), (options, 2))
    )
    m0 = Label("abundance", "m0", "m0")
    assert first[m0] == again[m0] != other[m0]
    assert first[m0].value == usual[m0].value and first[m0].se == approx(usual[m0].se, rel=0.25)
    assert first[AVERAGE].lower < 300 < first[AVERAGE].upper


def test_weather_written_beside_each_capture_describes_the_occasion():
    rng, warmth = np.random.default_rng(11), np.array([10, 16, 12, 19, 13])
    animal, night = np.nonzero(rng.random((1000, 5)) < expit(-2.2 + 0.1 * warmth))
    captures = pd.DataFrame({"animal": animal, "occasion": night + 1, "warmth": warmth[night]})
    effect = (
        crcore.estimate(captures, analysis={"covariates": "warmth"}).estimates.query("quantity == 'effect'").iloc[0]
    )
    assert effect.estimate == approx(0.1, abs=0.03)


@pytest.mark.parametrize(("value", "reason"), [("-99", "far from the rest (-99)"), ("1,040", "thousands or decimals")])
def test_a_wild_or_unclear_number_is_named(value, reason):
    study = crcore.simulate(80, 0.4, seed=1).captures
    study["weight"] = (20 + study.animal.astype(int) % 9).astype(str).mask(study.animal == study.animal[0], value)
    found = crcore.estimate(study, analysis={"covariates": "weight", "totals": "weight"}).estimates
    assert found.query("method == 'model_average'").reason.str.contains(reason, regex=False).tolist() == [True, True]


def test_an_effect_from_a_few_animals_is_never_ok():
    for seed in range(10):
        study = crcore.simulate(7, 0.5, seed=seed).captures.assign(weight=lambda rows: rows.animal)
        found = crcore.estimate(study, analysis={"covariates": "weight"}).estimates.query("quantity == 'effect'")
        assert len(found) == 1 and found.status.item() != "ok"


def test_heterogeneity_that_leaves_most_animals_uncaught_has_a_caution():
    for p, status in ((0.06, "caution"), (0.4, "ok")):
        histories = trapped(4000, 6, 1, p, heterogeneity=0.8)
        size = fitted(histories, excluded=set(MODELS) - {"mh"}).abundance["mh"]
        assert size.status == status and size.se < 0.2 * size.value
        assert (histories.count.sum() < 2000) == ("form assumed" in (size.reason or ""))


@pytest.mark.parametrize("heterogeneity", [["logit_normal"], ["mixture"]])
def test_a_period_is_the_same_to_the_last_digit_whichever_were_fitted_before_it(heterogeneity):
    options = Options(heterogeneity=heterogeneity)
    periods = [trapped(size, t, size, trap_death=0.05 * (size % 2)) for size in (2, 9, 30, 31, 60, 200) for t in (3, 5)]
    forwards, backwards = (
        [analyse_period(histories, histories.statistics(), options) for histories in order]
        for order in (periods, periods[::-1])
    )
    assert sum(found.huggins.average.estimable for found in forwards) >= 10
    assert repr(forwards) == repr(backwards[::-1])
