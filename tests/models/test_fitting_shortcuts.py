"""What makes a fit quick must not change where it ends."""

import numpy as np
import pytest
from pytest import approx

import crcore
from crcore.models.likelihood import evaluation
from crcore.models.likelihood.condensing import condensed
from crcore.models.likelihood.encounters import Encounters, Population
from crcore.models.likelihood.specification import Model
from crcore.models.open.search import Search


def two_period_survivors(released, seen_again):
    """With capture fixed at 1, survival is the share seen again."""
    caught = np.array([[1, 1], [1, 0]], dtype=bool)
    count = np.array([seen_again, released - seen_again])
    return Population(Encounters.of(caught[count > 0], count[count > 0]), np.ones(2, int), np.arange(2.0))


@pytest.mark.parametrize("seen_again", [0, 1, 3])
def test_a_leap_reaches_a_boundary_and_never_passes_a_maximum_beside_it(seen_again):
    released = 10**6
    search = Search("cjs", two_period_survivors(released, seen_again))
    fit = search.candidate(search.complete(Model.named("cjs", "phi~1 p=1"))).fit
    share = seen_again / released
    binomial = (released - seen_again) * np.log1p(-share) + (seen_again * np.log(share) if share else 0)
    assert fit.loglik == approx(binomial, abs=1e-5)


def test_a_condensed_graph_taken_in_several_passes_has_the_same_likelihood_gradient_and_hessian(monkeypatch):
    graphs = []
    monkeypatch.setattr("crcore.models.likelihood.maximum_likelihood.condensed", lambda one: graphs.append(one) or one)
    made = crcore.simulate(100, 0.3, periods=12, occasions=5, heterogeneity=1, seed=1)
    analysis = {"cjs": [], "popan": [], "robust": ["phi~1 p~mixture gamma~1", "phi~1 p~individual"]}
    crcore.estimate(made.captures[["animal", "date"]], analysis=analysis)
    assert len(graphs) == 2
    for whole in graphs:
        smaller = condensed(whole)
        assert len(smaller.graph.parent) < 0.7 * len(whole.graph.parent)
        point = np.random.default_rng(0).normal(0, 0.5, whole.size)
        monkeypatch.setattr(evaluation, "FEWEST_GAINS_A_PASS", 2)
        monkeypatch.setattr(evaluation, "NUMBERS_A_PASS", 0)
        ours = smaller.at(point).log_likelihood_with_derivatives()
        monkeypatch.setattr(evaluation, "NUMBERS_A_PASS", 10**9)
        theirs = whole.at(point).log_likelihood_with_derivatives()
        for found, expected in zip(ours, theirs, strict=True):
            assert found == approx(expected, rel=1e-9, abs=1e-8)


def test_a_model_started_from_its_neighbour_ends_where_it_does_alone():
    captures = crcore.simulate(80, 0.3, periods=10, occasions=3, seed=2).captures[["animal", "date"]]
    models = ["phi~1 p~1", "phi~time p~1", "phi~transient p~time", "phi~time p~time"]

    def compared(names):
        found = crcore.estimate(captures, analysis={"cjs": names, "popan": [], "robust": []}).models
        return found[found.method == "cjs"].set_index("model")

    together = compared(models)
    for name in models[1:]:
        alone = compared([name]).loc[name]
        assert together.loglik[name] == approx(alone.loglik, abs=1e-5)
        assert together.parameters[name] == alone.parameters
