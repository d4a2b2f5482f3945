import numpy as np
from pytest import approx
from scipy.optimize import rosen, rosen_der, rosen_hess

from crcore.models.fitting import reaches_maximum


def test_the_search_climbs_from_where_the_surface_is_not_concave_to_rosenbrocks_maximum():
    tried = []

    def objective(point):
        tried.append(point)
        return -rosen(point), -rosen_der(point), -rosen_hess(point)

    assert reaches_maximum(objective, np.array([0.0, 1.0]), tolerance=1e-12, most_steps=60)
    assert tried[-1] == approx([1, 1], abs=1e-5)


def test_a_surface_that_rises_for_ever_has_no_maximum():
    assert not reaches_maximum(lambda x: (x[0], np.ones(1), np.zeros((1, 1))), np.zeros(1), 1e-6, most_steps=25)
