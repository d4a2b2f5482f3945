"""The fit from which a pool's series come. It carries the doubt about the SDs of the random effects.

The maximum-likelihood estimate of an SD is often 0, and would then give every population the same value with
hardly any error. So here each SD has a weak half-Cauchy prior, and is estimated by the mode of its logarithm, which
is never 0. The fixed effects are integrated out under weak normal priors, as restricted maximum likelihood does.
The errors of the coefficients then gain a term for how they would move with the SDs (Kass and Steffey 1989).
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crcore.models.fitting import reaches_maximum
from crcore.models.likelihood.unfit import Unfit
from crcore.models.pooled.batches import Layout
from crcore.models.pooled.laplace import NO_MODE, Laplace, laplace
from crcore.models.pooled.priors import Priors
from crcore.models.statistics import Floats

TOLERANCE, MOST_STEPS = 0.02, 25
"""The SDs are close enough once the squared length of the next step, in standard errors, is below this."""
STEP = 0.25
"""In the log of an SD, for the differences that show how the fit moves with it."""


@dataclass(frozen=True)
class Posterior:
    priors: Priors
    sds: Floats
    laplace: Laplace

    @cached_property
    def coefficients(self) -> Floats:
        """Their means, given the data."""
        return self.laplace.mode.coefficients + self.laplace.mode.scale * self.laplace.shift

    @cached_property
    def average_information(self) -> Floats:
        """About the log SDs, in the data (Gilmour et al. 1995). It is cheap, and guides the search."""
        effects = np.where(self.priors.term == np.arange(len(self.sds))[:, None], self.laplace.mode.effects, 0.0)
        solved = np.array([self.laplace.blocks.solve(own) for own in effects]).reshape(effects.shape)
        return np.asarray(2 * effects @ (effects - solved).T)

    def log_density(self) -> tuple[float, Floats, Floats]:
        """Of the log SDs: its value, gradient and approximate Hessian."""
        squared = (self.sds / np.array([term.usual_sd for term in self.priors.terms])) ** 2
        prior = float((np.log(squared) / 2 - np.log1p(squared)).sum())
        slope_of_prior, curvature_of_prior = (1 - squared) / (1 + squared), 4 * squared / (1 + squared) ** 2
        in_data = self.priors.by_term(self.laplace.by_log_scale)
        information = self.average_information + np.diag(curvature_of_prior + 2 * np.maximum(-in_data, 0))
        return self.laplace.loglik + prior, in_data + slope_of_prior, -information

    @cached_property
    def _changes_with_sds(self) -> tuple[Floats, Floats]:
        """The information about the log SDs, and the derivatives of the coefficients by them."""
        _, gradient, approximate = self.log_density()
        information, moves = -approximate, np.zeros((len(self.sds), len(self.coefficients)))
        for i, axis in enumerate(np.eye(len(self.sds))):
            step = STEP * min(2 / np.sqrt(max(information[i, i], 1)), 1)
            with suppress(Unfit):
                moved = at_sds(self.laplace.mode.layout, self.priors, self.sds * np.exp(-step * axis), self.laplace)
                information[i] = (moved.log_density()[1] - gradient) / step
                moves[i] = (self.coefficients - moved.coefficients) / step
        return (information + information.T) / 2, moves.T

    @cached_property
    def log_sd_covariance(self) -> Floats:
        """At its mode the prior alone gives each log SD an information of 1, so no less is believed."""
        sizes, axes = np.linalg.eigh(self._changes_with_sds[0])
        return np.asarray((axes / np.maximum(sizes, 1)) @ axes.T)

    @cached_property
    def errors_from_sds(self) -> Floats:
        """[coefficient, source]: independent errors of unit variance."""
        return np.asarray(self._changes_with_sds[1] @ np.linalg.cholesky(self.log_sd_covariance))

    @cached_property
    def shared_errors(self) -> Floats:
        """[shared coefficient, source]. These sources are common to all the populations."""
        shared, blocks = self.laplace.mode.layout.shared, self.laplace.blocks
        return np.hstack([blocks.scale[:shared, None] * blocks.shared_root, self.errors_from_sds[:shared]])

    @cached_property
    def loglik_of_fixed_effects(self) -> float:
        """The marginal log-likelihood with the fixed effects held at their mode, for AIC."""
        fixed = np.flatnonzero(self.priors.fixed)
        covariance = self.laplace.blocks.shared_covariance[np.ix_(fixed, fixed)]
        effects = self.laplace.mode.effects[fixed]
        return float(self.laplace.loglik + effects @ effects / 2 - np.linalg.slogdet(covariance)[1] / 2)


def at_sds(layout: Layout, priors: Priors, sds: Floats, near: Laplace | Floats) -> Posterior:
    return Posterior(priors, sds, laplace(layout, priors.mean, priors.scale(sds), near, tolerance=1e-6))


def fit_posterior(start: Posterior, tolerance: float = TOLERANCE) -> Posterior:
    if not len(start.sds):
        return start
    best = start

    def objective(log_sds: Floats) -> tuple[float, Floats, Floats]:
        nonlocal best
        trial = best
        try:
            if not np.allclose(log_sds, np.log(best.sds)):
                trial = at_sds(start.laplace.mode.layout, start.priors, np.exp(log_sds), best.laplace)
        except Unfit:
            return -np.inf, np.zeros_like(log_sds), -np.eye(len(best.sds))
        value, gradient, hessian = trial.log_density()
        if value >= best.log_density()[0]:
            best = trial
        return value, gradient, hessian

    converged = reaches_maximum(objective, np.log(start.sds), tolerance, MOST_STEPS)
    _, gradient, hessian = best.log_density()
    if not (converged or gradient @ np.linalg.solve(-hessian, gradient) < 1 + tolerance):
        raise Unfit(NO_MODE)
    return best
