"""Pradel's models, and POPAN with groups, against brute force, Pradel's own likelihood and openCR's counts."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hidden_lives import candidate_of, differences, every_history, lives, loglik
from pytest import approx
from scipy.optimize import minimize
from scipy.special import expit, softmax

import crcore
from crcore.models.likelihood.encounters import Encounters, Population, Variable

CLOCK = np.array([0.0, 1.0, 3.0, 3.5])
LENGTHS = np.diff(CLOCK)
ROWS, COUNTS = every_history(4)
SEX = np.arange(len(ROWS)) % 2
ANIMALS = Population(
    Encounters.of(ROWS > 0, abs(COUNTS)), np.ones(4, int), CLOCK, of_animals={"sex": Variable(SEX * 1.0, ["f", "m"])}
)


def by_brute_force(entry, phi, p, chosen=slice(None)):
    """Conditional on being caught at all."""
    ever_caught = 1 - sum(lives([0] * 4, entry, phi, p).values())
    return abs(COUNTS[chosen]) @ np.log([sum(lives(row, entry, phi, p).values()) / ever_caught for row in ROWS[chosen]])


def entry_from(phi, recruits):
    size = np.cumprod([1, *(phi + recruits)])
    entrants = np.append(1, size[:-1] * recruits)
    return entrants / entrants.sum()


def recruitment_case():
    candidate, theta = candidate_of("pradel", "phi~1 p~time recruitment~sex", ANIMALS)
    phi, p = expit(theta[0]) ** LENGTHS, expit(theta[1:5])
    by_sex = [entry_from(phi, np.exp(theta[5] + theta[6] * sex) * LENGTHS) for sex in (0, 1)]
    return candidate, theta, sum(by_brute_force(by_sex[sex], phi, p, sex == SEX) for sex in (0, 1))


def growth_case():
    candidate, theta = candidate_of("pradel", "phi~1 p~1 growth~1", ANIMALS)
    theta[2] = 0.1
    phi = expit(theta[0]) ** LENGTHS
    return candidate, theta, by_brute_force(entry_from(phi, np.exp(0.1 * LENGTHS) - phi), phi, [expit(theta[1])] * 4)


def popan_case():
    candidate, theta = candidate_of("popan", "phi~sex p~1 entry~time+sex", ANIMALS)
    total = 0
    for sex in (0, 1):
        entry = softmax([0, *(theta[3:6] + theta[6] * sex + np.log(LENGTHS))])
        total += by_brute_force(entry, expit(theta[0] + theta[1] * sex) ** LENGTHS, [expit(theta[2])] * 4, sex == SEX)
    return candidate, theta, total


@pytest.mark.parametrize("case", [recruitment_case, growth_case, popan_case])
def test_the_likelihood_is_the_sum_over_lives_and_has_the_derivatives_of_differences(case):
    candidate, theta, expected = case()
    value, gradient, hessian = loglik(candidate, theta)
    assert value == approx(expected, rel=1e-10)
    assert gradient == approx(differences(lambda at: loglik(candidate, at)[0], theta), abs=1e-5)
    assert hessian == approx(differences(lambda at: loglik(candidate, at)[1], theta), abs=1e-5)


def fitted(histories, counts, method, model, **settings):
    analysis = {"cjs": "none", "popan": "none", "c_hat": 1, method: model}
    found = crcore.estimate(histories, frequencies=counts, analysis=analysis, **settings).estimates
    return found[(found.method == method) & (found.model == "average")]


def compared(counts, model):
    analysis = {"cjs": "none", "popan": "none", "c_hat": 1, "pradel": model}
    found = crcore.estimate(list(counts), frequencies=list(counts.values()), analysis=analysis).models
    return found[found.method == "pradel"].iloc[0]


@pytest.mark.parametrize(
    ("histories", "counts", "model"),
    [
        ("0100 1000 1110 1111 0001 1100", [1, 4, 1, 2, 4, 3], "phi~time p~1 growth~time"),
        ("1011 1111 0110 1101 0100 1100 0101 0010 1001 1010", [3, 2, 2, 1, 2, 1, 1, 1, 1, 1], "phi~1 p~1 growth~1"),
    ],
)
def test_a_period_with_no_new_animal_can_leave_growth_without_a_maximum(histories, counts, model):
    """The likelihood rises until fewer than no unmarked animals would be left."""
    assert compared(dict(zip(histories.split(), counts, strict=True)), model).codes == "no_maximum"


def test_the_search_steps_back_from_fewer_than_no_unmarked_animals_and_finds_the_maximum():
    counts = {"1101": 1, "1000": 4, "1100": 1, "0100": 1, "0110": 1, "0011": 1, "0010": 1}

    def minus_loglik(theta):
        phi, p, growth = (np.full(size, rate) for size, rate in zip((3, 4, 3), theta, strict=True))
        entry = entry_from(phi, growth - phi)

        def chance(history):
            return sum(lives([int(mark) for mark in history], entry, phi, p).values())

        return -sum(count * np.log(chance(history) / (1 - chance("0000"))) for history, count in counts.items())

    best = minimize(minus_loglik, [0.5, 0.6, 0.7], method="Nelder-Mead")
    assert compared(counts, "phi~1 p~1 growth~1").loglik == approx(-best.fun, abs=1e-3)


def test_with_losses_the_full_model_gives_jollys_estimates_from_opencrs_counts_of_the_voles(shared):
    """Where every parameter varies by period, the maximum has a closed form in the counts."""
    counts = pd.read_csv(ROOT / "tests/reference/jolly_seber_opencr.csv").query("study == 'meadow_vole_jolly'")
    n, released, m, r, z = (counts[name].to_numpy() for name in ("n", "R", "m", "r", "z"))
    marked = m[:-1] + released[:-1] * z[:-1] / r[:-1]
    size = n[1:-1] * marked[1:] / m[1:-1]
    phi = marked[1:] / (marked - m[:-1] + released[:-1])[:-1]
    growth = size[1:] / (size - n[1:-1] + released[1:-1])[:-1]

    path = shared / "data/classic/meadow_vole.jolly"
    found = fitted(path, None, "pradel", "phi~time p~time recruitment~time", format="jolly").set_index("quantity")
    assert found.estimate["survival"].tolist()[:4] == approx(phi, abs=1e-4)
    assert found.estimate["growth"].tolist()[1:4] == approx(growth, abs=1e-4)
    assert found.estimate["seniority"].tolist()[1:4] == approx(phi[1:] / growth, abs=1e-4)
    assert found.status["growth"].tolist()[::4] == ["not_estimable"] * 2  # confounded with the first and last p


def test_the_dippers_rates_are_those_of_opencr(shared):
    """From `openCR.fit(dipperCH)` of openCR 2.2.7, with the types Pradel, Pradelg and JSSAfCL."""
    expected = {"survival": 0.539439, "growth": 1.122281, "seniority": 0.480662, "recruitment_per_capita": 0.582843}
    for model in ("phi~1 p~1 growth~1", "phi~1 p~1 recruitment~1"):
        found = fitted(shared / "data/classic/dipper.inp", None, "pradel", model).groupby("quantity").first()
        assert found.estimate[list(expected)].tolist() == approx(list(expected.values()), abs=1e-5)
        assert found.estimate["capture_probability"] == approx(0.892326, abs=1e-5)
        assert found.se[["survival", "capture_probability"]].tolist() == approx([0.025270, 0.031205], rel=1e-3)


def test_the_two_forms_are_one_model_and_popans_groups_add_up(shared):
    dippers = shared / "data/classic/dipper.inp"
    settings = {"format": "inp", "groups": {"sex": ["male", "female"]}}
    by_recruits, by_growth = (
        fitted(dippers, None, "pradel", f"{form}~1", **settings).groupby("quantity")[["estimate", "se"]].first()
        for form in ("recruitment", "growth")
    )
    assert by_growth.to_numpy() == approx(by_recruits.to_numpy(), abs=1e-4)

    found = fitted(dippers, None, "popan", "phi~1 p~1 entry~sex", **settings).query("quantity == 'superpopulation'")
    sizes = found.set_index(found.group.fillna("all")).estimate
    assert sizes["sex=male"] + sizes["sex=female"] == approx(sizes["all"])
    assert sizes["all"] == approx(310.4644, abs=0.1)  # openCR's, with the sexes alike


def test_with_every_animal_caught_growth_has_the_error_of_a_branching_process():
    rng, alive = np.random.default_rng(1), np.tile(np.arange(8) == 0, (300, 1))
    for period in range(1, 8):
        alive[:, period] = alive[:, period - 1] & (rng.random(len(alive)) < 0.6)
        recruits = rng.poisson(0.4 * alive[:, period - 1].sum())
        alive = np.vstack([alive, np.tile(np.arange(8) == period, (recruits, 1))])
    found = fitted(alive.astype(int), None, "pradel", "growth~1 p=1").query("quantity == 'growth'")
    assert found.se.tolist() == approx([np.sqrt((0.6 * 0.4 + 0.4) / alive[:, :-1].sum())] * 7, rel=0.15)
