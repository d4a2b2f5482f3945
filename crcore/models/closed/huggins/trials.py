"""A period's histories as Bernoulli trials: when each animal was at risk, and how often it was caught.

Histories with the same first occasion, number of captures and last occasion at risk say the same of an animal's
unseen effect, so they are one kind. The cost of a fit therefore does not grow with the number of animals.
"""

from typing import NamedTuple

import numpy as np

from crcore.models.compiling import Indices, Matrix, Vector
from crcore.models.histories import Histories
from crcore.models.statistics import Counts


class Trials(NamedTuple):
    """The kinds are in the order of their patterns of individual covariates.

    The first kind of each pattern is the history with no capture, which no animal has.
    """

    starts: Indices
    """[pattern]: its first kind. One more element closes the last pattern."""
    times: Indices
    """[kind]: its captures."""
    last_unmarked: Indices
    """[kind]: the occasion of its first capture, or else the last of all."""
    last_at_risk: Indices
    """[kind]: the occasion on which it was lost, or else the last of all."""
    animals: Vector
    """[kind]"""
    seen: Vector
    """[pattern]: all its animals."""
    captures: Matrix
    """[pattern, cell]: the cells are the occasions for unmarked animals, and then for marked ones."""


def trials_of(histories: Histories, pattern: Counts) -> Trials:
    """`pattern` numbers each history's individual covariates from 0."""
    t, first, count = histories.t, histories.first, histories.count
    patterns = int(pattern.max()) + 1
    last_at_risk = np.where(histories.lost, histories.last, t - 1)

    # What defines a kind is written as the digits of one number.
    digits = (patterns, t + 1, t, t)
    code = np.ravel_multi_index((pattern, histories.times, first, last_at_risk), digits)
    never_caught = np.ravel_multi_index((np.arange(patterns), 0, t - 1, t - 1), digits)
    codes = np.array(sorted({*code.tolist(), *never_caught.tolist()}))
    _, times, last_unmarked, last_of_kind = np.array(np.unravel_index(codes, digits))

    history, occasion = histories.caught.nonzero()
    cell = occasion + t * (occasion > first[history])
    captures = np.bincount(pattern[history] * 2 * t + cell, count[history], patterns * 2 * t)
    return Trials(
        starts=np.array([*codes.searchsorted(never_caught).tolist(), len(codes)]),
        times=times,
        last_unmarked=last_unmarked,
        last_at_risk=last_of_kind,
        animals=np.asarray(np.bincount(codes.searchsorted(code), count, len(codes)), dtype=float),
        seen=np.asarray(np.bincount(pattern, count), dtype=float),
        captures=np.asarray(captures, dtype=float).reshape(patterns, 2 * t),
    )
