"""Chooses one method for each series of a population, so that no change of method draws a jump."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from crcore.models.chain import Chain
from crcore.models.estimate import Estimate
from crcore.series import annual
from crcore.series.timeline import Timeline

ABUNDANCE = ("robust_adhoc", "robust", "jolly_seber", "popan")
SURVIVAL = ("robust", "cjs", "jolly_seber")
MOST_OF = 0.8
Annual = Callable[[Chain, Timeline, int], Estimate]


def _count(estimates: Sequence[Estimate]) -> int:
    return sum(estimate.estimable for estimate in estimates)


def _enough(estimates: Sequence[Estimate], caught: Sequence[int]) -> bool:
    """Whether there are numbers for half the periods that caught anything, less the first and the last."""
    numbers = sum(estimate.estimable for estimate, animals in zip(estimates, caught, strict=False) if animals)
    return numbers >= max((sum(map(bool, caught)) - 2) / 2, 1)


def _named(chains: Mapping[str, Chain], method: str) -> Chain:
    """A method that the config asks for keeps its series even where it gave nothing."""
    counts, none = chains["mnka"].counts, Estimate.not_estimable(f"no {method} model could be fitted")
    nothing = [none] * (len(counts.n) - 1)
    return chains.get(method) or Chain(
        method, None, counts, [*nothing, none], range(1, len(counts.n)), nothing, nothing
    )


def _for_abundance(chains: Mapping[str, Chain], method: str) -> Chain:
    if method != "auto":
        return _named(chains, "robust_adhoc" if method == "model_average" else method)
    able = [
        chains[name] for name in ABUNDANCE if name in chains and _enough(chains[name].abundance, chains[name].caught)
    ]
    # The periods that a closed estimator fails on are the thin ones, so a mean of the rest runs high.
    if [chain.method for chain in able[:2]] == ["robust_adhoc", "robust"] and able[0].model == "average":
        return able[_count(able[0].abundance) < MOST_OF * _count(able[1].abundance)]
    return [*able, chains["mnka"]][0]


def _for_survival(chains: Mapping[str, Chain], method: str) -> Chain:
    if method != "auto":
        return _named(chains, method)
    candidates = [chains[name] for name in SURVIVAL if name in chains]
    able = (chain for chain in candidates if _enough(chain.survival, chain.caught))
    return next(able, max(reversed(candidates), key=lambda chain: _count(chain.survival)))


def _for_recruitment(chains: Mapping[str, Chain], sizes: Chain, method: str) -> Chain:
    """It follows abundance, but one likelihood for both survival and abundance is better than the closed average."""
    if sizes.method == "mnka":
        return max((chains[name] for name in ABUNDANCE if name in chains), key=lambda chain: _count(chain.recruitment))
    robust = chains.get("robust")
    if robust and (method, sizes.model) == ("auto", "average") and _enough(robust.recruitment, robust.caught):
        return robust
    return sizes


def series(
    chains: Mapping[str, Chain], timeline: Timeline, abundance_method: str, survival_method: str = "auto"
) -> Iterator[tuple[int, str, Chain, Estimate]]:
    """The year, quantity, source and value of every annual estimate. Periods with no year give none."""
    trapped = sorted({year for year in timeline.year_of if year is not None})
    if not trapped:
        return
    sizes, rates = _for_abundance(chains, abundance_method), _for_survival(chains, survival_method)
    recruits = _for_recruitment(chains, sizes, abundance_method)
    quantities: dict[str, tuple[Chain, Annual]] = {
        "abundance": (sizes, annual.abundance),
        "survival_30d": (rates, partial(annual.survival, annual=False)),
        "survival_annual": (rates, partial(annual.survival, annual=True)),
        "recruitment": (recruits, annual.recruitment),
        "recruitment_per_capita": (recruits, annual.per_capita),
        "growth": (sizes, annual.growth),
    }
    for year in range(trapped[0], trapped[-1] + 1):
        for quantity, (chain, compute) in quantities.items():
            estimate = compute(chain, timeline, year)
            if year in trapped or estimate.estimable:
                yield year, quantity, chain, estimate
