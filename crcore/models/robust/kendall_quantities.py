"""What the likelihood robust design reports: its rates, abundance as the catch over p*, and recruitment."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crcore.models.likelihood.builder import LikelihoodBuilder
from crcore.models.likelihood.catchability import TWO_CLASSES
from crcore.models.likelihood.duals import ChanceErrors, Dual
from crcore.models.likelihood.evaluation import Evaluation, LogLikelihood
from crcore.models.likelihood.labels import Label
from crcore.models.likelihood.probabilities import Probability
from crcore.models.likelihood.situations import Situation
from crcore.models.likelihood.specification import Model
from crcore.models.open.animal_groups import Composition, composition_of
from crcore.models.open.mean_rates import Mean, MeanRates, mean_event, mean_survival
from crcore.models.open.quantities import Quantities
from crcore.models.reasons import Reason
from crcore.models.robust.kendall import RobustDesign
from crcore.models.robust.recruits import Emigration, Unmarked, recruitment
from crcore.models.statistics import Floats

LEAVES = Label("temporary_emigration")
STAYS_AWAY = Label("temporary_emigration", ("away before",))


@dataclass(frozen=True)
class _Catch:
    """The animals of one kind that were caught in each period: the marked, the new adults or the new young."""

    caught: Floats
    lost: Floats
    never_caught: Mean
    """Their probability of being missed for a whole period."""
    survival: Mean
    present: Mean | None = None
    """Where animals differ for life, `never_caught` is that of not being a new capture, among all the animals alive.
    This is then their probability of being unmarked and present."""

    def stands_for(self, evaluation: Evaluation) -> Dual:
        """Returns 1 / p* in each situation."""
        present = self.present.in_each_situation(evaluation) if self.present else 1.0
        return present / (1 - self.never_caught.in_each_situation(evaluation))


class RobustQuantities(Quantities):
    """With `by_histories`, the marked animals present are those caught, and those that their histories say were
    probably missed. That is more precise than their catch over p*, and in a small population the gain matters."""

    def __init__(self, likelihood: LikelihoodBuilder, by_histories: bool = False) -> None:
        self._differ_for_life = bool(likelihood.definition.catchability_classes)
        self._by_histories = by_histories or self._differ_for_life
        assert isinstance(likelihood.definition, RobustDesign)
        self._likelihood = likelihood
        self._definition = likelihood.definition
        self._population = likelihood.definition.population
        self._rates = MeanRates(likelihood)
        self._stays_away = None
        if self._population.k > 1:  # in a pool, a population may have been trapped only once
            for group in self._rates.groups:
                self._rates.add_survival(group)
            self._rates.add_tag_retention()
            if self._definition.estimates("gamma"):
                self._stays_away = self._add_emigration()

        is_new, is_young = self._population.encounters.first, likelihood.at_release["young"] > 0
        kinds = {"marked": ~is_new, "adult": is_new & ~is_young, "young": is_young}
        if self._differ_for_life:  # the marked are the bolder, by an amount that only their histories show
            del kinds["marked"]
        self._catches = {kind: self._catch_of(kind, chosen) for kind, chosen in kinds.items() if chosen.any()}

        self._capture_by_class: list[Mean] = []
        first_capture = self._over_occasions(caught_before=False)
        if self._definition.distinguishes(TWO_CLASSES):
            self._capture_by_class = [mean_event(likelihood, "p", first_capture.but(individual=i)) for i in (0, 1)]
        elif self._definition.distinguishes("mixture"):
            of_a_median_animal = first_capture.but(individual=len(self._definition.catchability_classes) // 2)
            self._capture_by_class = [mean_event(likelihood, "p", of_a_median_animal.but(mixture=i)) for i in (0, 1)]
        elif not self._differ_for_life:
            recapture = self._over_occasions(caught_before=True)
            self._rates.add(Label("capture_probability", ("each occasion",)), "p", first_capture)
            self._rates.add(Label("capture_probability", ("each occasion", "recapture")), "p", recapture, "behaviour")

    def at(self, model: Model, evaluation: Evaluation) -> dict[Label, Dual]:
        k = self._population.k
        quantities = self._rates.at(model, evaluation)
        chance_errors = ChanceErrors(evaluation.likelihood.size, k)

        abundance = padded_abundance = Dual.known(np.zeros(k))
        padded_catch = np.zeros(k)
        unmarked = {}
        for kind, catch in self._catches.items():
            # Each animal that was caught stands for 1 / p* animals (Horvitz and Thompson; Huggins 1989).
            stands_for = catch.stands_for(evaluation)
            mean_stands_for = catch.never_caught.of(stands_for)
            variance_per_capture = catch.never_caught.of(Dual.known(stands_for.value * (stands_for.value - 1))).value
            padded = self._padded_catch(kind)
            padded_size = mean_stands_for * padded
            size = Dual(catch.caught * mean_stands_for.value, padded_size.slope)
            size += chance_errors.new(padded * variance_per_capture)
            if kind == "marked" and self._by_histories:
                size = Dual.known(catch.caught)

            abundance += size
            padded_abundance += padded_size
            padded_catch += padded
            if kind != "marked" and k > 1:
                unmarked[kind] = Unmarked(size, catch.caught, catch.lost, catch.survival.at(evaluation))
        if self._by_histories:
            missed = chance_errors.adopt(evaluation.expected_missed())
            abundance += missed
            if self._differ_for_life:
                recaught = self._population.by_period(~self._population.encounters.first)
                abundance += recaught
                padded_catch += recaught
                padded_abundance += missed + recaught
        quantities[Label("abundance")] = abundance
        quantities[Label("capture_probability")] = padded_catch / padded_abundance
        if k == 1:
            return quantities

        emigration = None
        if self._definition.estimates("gamma"):
            emigration = Emigration(leaves=quantities[LEAVES], stays_away=quantities[STAYS_AWAY])
        else:  # an average over models needs to know that none leave, and that staying away has no meaning
            quantities[LEAVES] = Dual.known(np.zeros(k - 1))
            quantities[STAYS_AWAY] = Dual.known(np.full(k - 1, np.nan))
        return quantities | recruitment(unmarked, emigration, chance_errors)

    def why_unreliable(self, likelihood: LogLikelihood, coefficients: Floats) -> Reason | None:
        if not (self._stays_away or self._capture_by_class):
            return None
        evaluation = likelihood.at(coefficients)
        if self._stays_away and self._stays_away.at(evaluation).value.min() > 0.9:
            return Reason(
                "confounded", "animals that are away almost never return, so emigration cannot be told from death"
            )
        for capture in self._capture_by_class:
            caught_in_period = 1 - (1 - capture.at(evaluation).value) ** self._population.occasions
            if np.median(caught_in_period) < 0.1:
                return Reason(
                    "confounded", "one class is almost never caught, so it cannot be told from animals that are away"
                )
        return None

    def _padded_catch(self, kind: str) -> Floats:
        """A catch of none is no proof of none, so one kind of new animal has the error of at least half an animal."""
        padded_kind = "adult" if "adult" in self._catches else "young"
        caught = self._catches[kind].caught
        return np.maximum(caught, 0.5) if kind == padded_kind else caught

    def _add_emigration(self) -> Mean:
        """Adds the rates of temporary emigration, and returns that of the animals which are already away."""
        for group in self._rates.groups:
            label = Label("temporary_emigration", group.name)
            self._rates.add(label, "gamma", group.animals.without_last_period(), group.variable)
        return self._rates.add(STAYS_AWAY, "gamma", self._rates.everyone.without_last_period().but(away=1))

    def _catch_of(self, kind: str, encounters: NDArray[np.bool_]) -> _Catch:
        likelihood, definition = self._likelihood, self._definition
        animals = self._rates.everyone
        if self._population.of_animals or definition.distinguishes_cohorts:
            animals = composition_of(likelihood, encounters)
        young = int(kind == "young")
        marked = int(kind == "marked" and definition.distinguishes("marked"))
        transient = int(kind != "marked" and definition.distinguishes("transient"))

        missed = definition.unmarked.not_newly_caught if self._differ_for_life else definition.never_caught

        def mean_of(probability_of: Callable[[Situation], Probability]) -> Mean:
            own = animals.but(young=young, marked=marked)
            return Mean(own, lambda animal: likelihood.node(probability_of(animal)), of_nodes=True)

        return _Catch(
            caught=self._population.by_period(encounters),
            lost=self._population.by_period(encounters & self._population.encounters.lost),
            never_caught=mean_of(missed),
            survival=mean_survival(likelihood, animals.without_last_period().but(young=young, transient=transient)),
            present=mean_of(definition.unmarked.present) if self._differ_for_life else None,
        )

    def _over_occasions(self, caught_before: bool) -> Composition:
        """Spreads all the animals over the occasions of their period. A recapture cannot be on the first of several."""
        occasions_in = self._population.occasions.tolist()

        def on_each_occasion(animal: Situation) -> list[Situation]:
            occasions = occasions_in[animal.period]
            first = 1 if caught_before and occasions > 1 else 0
            return [animal.but(occasion=j, behaviour=int(caught_before)) for j in range(first, occasions)]

        return self._rates.everyone.spread(on_each_occasion)
