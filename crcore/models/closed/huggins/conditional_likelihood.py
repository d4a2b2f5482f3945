"""The likelihood of the capture histories, given that each animal was caught at least once (Huggins 1989).

Each animal has an unseen effect z: a quadrature node of the normal distribution, or a class of a finite mixture. A cell
is an occasion for an unmarked animal, or for a marked one. With the parameters theta,

    logit p(cell, z) = (fixed[cell] + z by_z[marked]) . theta
    P(history)       = sum over z of weight(z) x product over its cells at risk of p^caught (1 - p)^(1 - caught)
    L                = product over the animals seen of P(history) / p*,   where p* = 1 - P(no capture)

As p^caught (1 - p)^(1 - caught) = (1 - p) exp(caught x logit), the fixed effects of the captures come out of the sum
over z. They are added for all the animals at once, and the rest for each kind of history (see trials.py).
"""

from typing import NamedTuple

import numpy as np

from crcore.models.closed.huggins.trials import Trials
from crcore.models.compiling import Cube, Matrix, Vector, compiled

UNMARKED, MARKED = 0, 1


class Design(NamedTuple):
    """How one model's parameters give the probabilities of capture."""

    fixed: Cube
    """[pattern, cell, parameter]"""
    by_z: Matrix
    """[unmarked or marked, parameter]"""
    z: Vector
    """[node]: a model without heterogeneity has one node."""
    log_weights: Vector
    """[node]"""
    mixture: bool
    """If so, there are two nodes, and their weights come from the last parameter: the logit of the second's share."""


@compiled
def history_terms(
    theta: Vector, design: Design, trials: Trials, pattern: int, kinds: int
) -> tuple[Matrix, Vector, Matrix, Cube]:
    """For the first `kinds` of a pattern's kinds of history, without the fixed effects of their captures:

    p[cell, node], the probability of capture
    log_probability[kind]
    posterior[kind, node], the distribution of z given the history
    scores[parameter, kind, node], the gradient of the log probability of the history and z together
    """
    fixed, by_z, z = design.fixed, design.by_z, design.z
    cells, size, nodes = fixed.shape[1], len(theta), len(z)
    t = cells // 2
    spread = np.zeros(2)
    for i in range(size):
        spread[UNMARKED] += by_z[UNMARKED, i] * theta[i]
        spread[MARKED] += by_z[MARKED, i] * theta[i]

    # `missing` is log(1 - p), summed over all the cells before this one, and `missing_score` is its gradient.
    p, log_q = np.empty((cells, nodes)), np.empty(nodes)
    missing, missing_score = np.zeros((cells + 1, nodes)), np.zeros((cells + 1, size, nodes))
    odds_by_z = np.empty(nodes)
    for marked in (UNMARKED, MARKED):
        for node in range(nodes):
            odds_by_z[node] = np.exp(spread[marked] * z[node])
        logit_before = np.nan
        for cell in range(marked * t, marked * t + t):
            logit = 0.0
            for i in range(size):
                logit += fixed[pattern, cell, i] * theta[i]
            if logit == logit_before:  # as in the cell before, so log_q stands
                for node in range(nodes):
                    p[cell, node] = p[cell - 1, node]
            else:
                fixed_odds = np.exp(logit)
                for node in range(nodes):
                    odds = fixed_odds * odds_by_z[node]
                    p[cell, node] = odds / (1 + odds)
                    log_q[node] = -np.log1p(odds)
            logit_before = logit
            for node in range(nodes):
                missing[cell + 1, node] = missing[cell, node] + log_q[node]
            for i in range(size):
                x, w = fixed[pattern, cell, i], by_z[marked, i]
                for node in range(nodes):
                    missing_score[cell + 1, i, node] = missing_score[cell, i, node] - p[cell, node] * (x + z[node] * w)

    log_weights = design.log_weights
    if design.mixture:
        log_weights = np.empty(2)
        log_weights[0], log_weights[1] = -np.log1p(np.exp(theta[-1])), -np.log1p(np.exp(-theta[-1]))

    log_probability, posterior, scores = np.empty(kinds), np.empty((kinds, nodes)), np.empty((size, kinds, nodes))
    for k in range(kinds):
        kind = trials.starts[pattern] + k
        first_captures, recaptures = min(trials.times[kind], 1), max(trials.times[kind] - 1, 0)
        # It was at risk in the cells before `unmarked_end`, and from `marked_start` until before `marked_end`.
        unmarked_end = trials.last_unmarked[kind] + 1
        marked_start, marked_end = t + unmarked_end, t + trials.last_at_risk[kind] + 1

        of_captures = first_captures * spread[UNMARKED] + recaptures * spread[MARKED]
        highest = -np.inf
        for node in range(nodes):
            while_marked = missing[marked_end, node] - missing[marked_start, node]
            while_at_risk = missing[unmarked_end, node] + while_marked
            posterior[k, node] = log_weights[node] + z[node] * of_captures + while_at_risk
            highest = max(highest, posterior[k, node])
        total = 0.0
        for node in range(nodes):
            posterior[k, node] = np.exp(posterior[k, node] - highest)
            total += posterior[k, node]
        for node in range(nodes):
            posterior[k, node] /= total
        log_probability[k] = highest + np.log(total)

        for i in range(size):
            of_captures = first_captures * by_z[UNMARKED, i] + recaptures * by_z[MARKED, i]
            for node in range(nodes):
                while_marked = missing_score[marked_end, i, node] - missing_score[marked_start, i, node]
                while_at_risk = missing_score[unmarked_end, i, node] + while_marked
                scores[i, k, node] = z[node] * of_captures + while_at_risk
        if design.mixture:
            scores[-1, k, 0], scores[-1, k, 1] = -np.exp(log_weights[1]), np.exp(log_weights[0])
    return p, log_probability, posterior, scores


@compiled
def log_likelihood(theta: Vector, design: Design, trials: Trials) -> tuple[float, Vector, Matrix]:
    """The log-likelihood, its gradient, and the observed information, which is by Louis's (1982) identity."""
    fixed, by_z, z = design.fixed, design.by_z, design.z
    cells, size, nodes = fixed.shape[1], len(theta), len(z)
    t = cells // 2
    value, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
    mean_score = np.empty(size)
    for pattern in range(len(trials.seen)):
        start, seen = trials.starts[pattern], trials.seen[pattern]
        kinds = trials.starts[pattern + 1] - start
        p, log_probability, posterior, scores = history_terms(theta, design, trials, pattern, kinds)
        odds_of_missing = 1 / np.expm1(-log_probability[0])  # (1 - p*) / p*
        value += seen * np.log1p(odds_of_missing)

        at_risk, root = np.zeros((cells, nodes)), np.empty(nodes)
        for k in range(kinds):
            count = trials.animals[start + k]
            value += count * log_probability[k]
            if k == 0:  # conditioning acts as if the animals thought to be missed had been seen, with empty histories
                count = seen * odds_of_missing
            for occasion in range(trials.last_at_risk[start + k] + 1):
                cell = occasion if occasion <= trials.last_unmarked[start + k] else t + occasion
                for node in range(nodes):
                    at_risk[cell, node] += count * posterior[k, node]
            for i in range(size):
                mean = 0.0
                for node in range(nodes):
                    mean += posterior[k, node] * scores[i, k, node]
                mean_score[i] = mean
                gradient[i] += count * mean

            if nodes > 1:  # each score becomes its deviation from the mean, times the root of its animals
                for node in range(nodes):
                    root[node] = np.sqrt(count * posterior[k, node])
                for i in range(size):
                    mean = mean_score[i]
                    for node in range(nodes):
                        scores[i, k, node] = (scores[i, k, node] - mean) * root[node]
            if k == 0:  # not knowing how many animals were missed costs information too
                for i in range(size):
                    for j in range(i + 1):
                        information[i, j] -= count * (1 + odds_of_missing) * mean_score[i] * mean_score[j]

        if nodes > 1:  # not knowing z costs information: the variance of the score over z
            deviations = scores.reshape(size, kinds * nodes)
            variance_over_z = np.dot(deviations, deviations.T)
            for i in range(size):
                for j in range(i + 1):
                    information[i, j] -= variance_over_z[i, j]

        # The fixed effects of the captures, and the information that there would be if z and N were known.
        for cell in range(cells):
            binomial = times_z = times_z_squared = 0.0
            for node in range(nodes):
                variance = at_risk[cell, node] * p[cell, node] * (1 - p[cell, node])
                binomial += variance
                times_z += variance * z[node]
                times_z_squared += variance * z[node] ** 2
            marked = UNMARKED if cell < t else MARKED
            for i in range(size):
                x, w = fixed[pattern, cell, i], by_z[marked, i]
                value += trials.captures[pattern, cell] * x * theta[i]
                gradient[i] += trials.captures[pattern, cell] * x
                with_x, with_w = binomial * x + times_z * w, times_z * x + times_z_squared * w
                for j in range(i + 1):
                    information[i, j] += with_x * fixed[pattern, cell, j] + with_w * by_z[marked, j]
        if design.mixture:
            share = 1 / (1 + np.exp(-theta[-1]))
            information[-1, -1] += seen * (1 + odds_of_missing) * share * (1 - share)

    for i in range(size):
        for j in range(i):
            information[j, i] = information[i, j]
    return value, gradient, information


@compiled
def animals_missed(theta: Vector, design: Design, trials: Trials) -> tuple[float, Vector, float]:
    """Horvitz and Thompson's estimate of the animals never caught, its gradient, and its variance were theta known."""
    missed, gradient, variance = 0.0, np.zeros(len(theta)), 0.0
    for pattern in range(len(trials.seen)):
        _, log_probability, posterior, scores = history_terms(theta, design, trials, pattern, 1)  # no capture
        odds_of_missing = 1 / np.expm1(-log_probability[0])
        own_variance = trials.seen[pattern] * odds_of_missing * (1 + odds_of_missing)
        missed += trials.seen[pattern] * odds_of_missing
        variance += own_variance
        for i in range(len(theta)):
            for node in range(len(design.z)):
                gradient[i] += own_variance * posterior[0, node] * scores[i, 0, node]
    return missed, gradient, variance


@compiled
def expected_information(theta: Vector, design: Design, trials: Trials) -> Matrix:
    """The information of a model with no heterogeneity, had as many animals stayed unmarked as it expects."""
    fixed = design.fixed
    cells, size = fixed.shape[1], len(theta)
    t = cells // 2
    information, p = np.zeros((size, size)), np.empty(cells)
    for pattern in range(len(trials.seen)):
        never, score_of_never = 1.0, np.zeros(size)
        for cell in range(cells):
            logit = 0.0
            for i in range(size):
                logit += fixed[pattern, cell, i] * theta[i]
            p[cell] = 1 / (1 + np.exp(-logit))
            if cell < t:
                never *= 1 - p[cell]
                for i in range(size):
                    score_of_never[i] -= p[cell] * fixed[pattern, cell, i]
        abundance = trials.seen[pattern] / (1 - never)

        unmarked = abundance
        for occasion in range(t):
            present = abundance * never
            for kind in range(trials.starts[pattern], trials.starts[pattern + 1]):
                if occasion <= trials.last_at_risk[kind]:
                    present += trials.animals[kind]
            for cell, at_risk in ((occasion, unmarked), (t + occasion, max(present - unmarked, 0.0))):
                binomial = at_risk * p[cell] * (1 - p[cell])
                for i in range(size):
                    for j in range(size):
                        information[i, j] += binomial * fixed[pattern, cell, i] * fixed[pattern, cell, j]
            unmarked *= 1 - p[occasion]
        for i in range(size):
            for j in range(size):
                information[i, j] -= abundance * never / (1 - never) * score_of_never[i] * score_of_never[j]
    return information
