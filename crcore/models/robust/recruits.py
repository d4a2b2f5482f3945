"""Recruitment in the likelihood robust design: the unmarked animals present, less those that were there before.

That equals B = N' - phi (N - n + R) on average. It leaves out the marked animals, which cannot be recruits and only
add noise, and the likelihood is conditional on first capture, so its chance errors are independent of the fit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from crcore.models.likelihood.duals import Dual
from crcore.models.likelihood.readings import Label
from crcore.models.statistics import Floats


@dataclass(frozen=True)
class Unmarked:
    """The animals of one age that were on the area and unmarked as each period began."""

    size: Dual
    caught: Floats
    lost: Floats
    survival: Dual


def recruits(
    ages: Mapping[str, Unmarked], emigration: tuple[Dual, Dual] | None, chance: Callable[[Floats], Dual]
) -> dict[Label, Dual]:
    """`emigration` is the chance of being away next period for those present, and for those away. A recruit is then
    an animal that is on the area for the first time. `chance` makes a new independent error from its variances."""
    k = len(next(iter(ages.values())).caught)
    nothing = Dual.known(np.zeros(k - 1))
    away, stays = emigration or (nothing, nothing)
    sizes, survivors = {age: own.size for age, own in ages.items()}, {}
    for age, own in ages.items():
        uncaught, staying = (own.size - own.caught)[:-1], own.survival * (1 - away)
        back = _returning(own, uncaught, away, stays, ages.get("adult", own)) if emigration else nothing
        survivors[age] = (
            uncaught * staying + back + chance(uncaught.value * staying.value * (1 - staying.value) + back.value)
        )
    old = sum(survivors.values(), nothing)
    found = {Label("recruitment"): sum((size[1:] for size in sizes.values()), nothing) - old}
    if "young" in ages and "adult" in ages:
        # Pollock (1995), section 6.3: the young of one period are adults by the next.
        young = ages["young"]
        staying, released = young.survival * (1 - away), (young.caught - young.lost)[:-1]
        local = survivors["young"] + staying * released + chance(released * staying.value * (1 - staying.value))
        immigrants = sizes["adult"][1:] - old
        parts = {"to the adults": local + immigrants, "local young": local, "immigrants": immigrants}
        found |= {Label("recruitment", (name,)): part for name, part in parts.items()}
        found[Label("abundance", ("young",))] = young.size
    return found


def _returning(own: Unmarked, uncaught: Dual, away: Dual, stays: Dual, adults: Unmarked) -> Dual:
    """The unmarked animals that come back in each interval. As many as leave in the first were away before it."""
    leaving = Dual.stack(
        [own.size[:1] * away[:1] * (own is adults), (uncaught * own.survival * away)[:-1] * (1 - stays[1:])]
    )
    # Those due back in an interval, if they live, are those that just left and those that stayed away once more.
    lasting = (adults.survival * stays)[:-1] * (1 - stays[1:]) / (1 - stays[:-1])
    carry = np.linalg.inv(np.eye(len(leaving.value)) - np.diag(np.nan_to_num(lasting.value), -1))
    through = Dual.stack([Dual.known(np.zeros(1)), (lasting - lasting.value) * (carry @ leaving.value)[:-1]])
    return (leaving + through).sums(carry) * adults.survival
