"""Chooses one method for each series of a population, so that no change of method draws a jump."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from crcore.models.chain import Chain
from crcore.models.estimate import Estimate
from crcore.series import annual
from crcore.series.timeline import Timeline

PREFERENCE = ("robust_adhoc", "jolly_seber")
Annual = Callable[[Chain, Timeline, int], Estimate]


def _enough(estimates: Sequence[Estimate], caught: Sequence[int]) -> bool:
    """Whether there are numbers for half the periods that caught anything, less the first and the last."""
    return sum(estimate.estimable for estimate in estimates) >= max((sum(map(bool, caught)) - 2) / 2, 1)


def series(
    chains: Mapping[str, Chain], timeline: Timeline, abundance_method: str
) -> Iterator[tuple[int, str, Chain, Estimate]]:
    """The year, quantity, source and value of every annual estimate. Periods with no year give none."""
    trapped = sorted({year for year in timeline.year_of if year is not None})
    if not trapped:
        return
    candidates = [chains[method] for method in PREFERENCE if method in chains]
    if abundance_method == "auto":
        able = [chain for chain in candidates if _enough(chain.abundance, chain.caught)]
        sizes = [*able, chains["mnka"]][0]
    else:
        sizes = chains["robust_adhoc" if abundance_method == "model_average" else abundance_method]
    recruits = sizes
    if sizes.method == "mnka":
        recruits = max(candidates, key=lambda chain: sum(estimate.estimable for estimate in chain.recruitment))
    quantities: dict[str, tuple[Chain, Annual]] = {
        "abundance": (sizes, annual.abundance),
        "survival_30d": (chains["jolly_seber"], partial(annual.survival, annual=False)),
        "survival_annual": (chains["jolly_seber"], partial(annual.survival, annual=True)),
        "recruitment": (recruits, annual.recruitment),
        "recruitment_per_capita": (recruits, annual.per_capita),
        "growth": (sizes, annual.growth),
    }
    for year in range(trapped[0], trapped[-1] + 1):
        for quantity, (chain, compute) in quantities.items():
            estimate = compute(chain, timeline, year)
            if year in trapped or estimate.estimable:
                yield year, quantity, chain, estimate
