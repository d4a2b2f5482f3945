"""The robust design with temporary emigration, in Huggins form (Kendall et al. 1995, 1997).

Parameters
    phi[t]    An animal that is alive in period t, present or away, is alive in period t + 1.
    gamma[t]  That survivor is away from the trapped area in period t + 1. Under `gamma~away` this differs between
              animals that are present (Kendall's gamma'') and those already away (gamma'). Without a formula it is 0.
    p[t, j]   An animal that is present in period t is caught on occasion j. Under `behaviour` this differs once the
              animal has been caught in the period (Kendall's c).
    share     An animal belongs to the second of two classes that differ in p, if the model has a `mixture`.

States
    An animal is present, away or dead. It stays so throughout a period.

Likelihood
    An animal that is present in period t has the history y over its occasions with the probability of a closed model,

        closed[t](y) = sum over classes of { P(class) x product over j of p[t, j]^y[j] (1 - p[t, j])^(1 - y[j]) },

    and is caught at least once with p*[t] = 1 - closed[t](no capture). An animal first caught in period f contributes
    closed[f](y) / p*[f]. This is multiplied, over each later interval, by

        1 - phi[t]                                 if it dies,
        phi[t] gamma[t]                            if it is away in the next period, or
        phi[t] (1 - gamma[t]) closed[t+1](y)       if it is present, where y may hold no capture,

    and summed over every sequence of states that agrees with its captures. The history ends with the study, or on the
    occasion after which the animal was not released. Abundance is not in the likelihood: it is the catch over p*.

Under `mixture` an animal draws its class anew in each period. If it keeps its class for life instead
(likelihood/catchability.py), the sum over classes is taken of its whole history, and p*[f] is the mean among the
unmarked animals of period f (unmarked_animals.py).

Survival is that of the median interval, raised to the power of each interval's relative length; gamma is not adjusted
for length. With double tags, a survivor must also keep a tag (likelihood/tag_loss.py). Every link is the logit.

Words in the code
    animal.cohort     The period in which the animal was marked. It is kept only for `age` and `since_marking`.
    young             An animal marked as young, until the end of the next period. It shares the adults' parameters
                      unless a formula names `young`.
    distinguishes(x)  Whether a formula names x. If none does, x stays 0, and all animals share one calculation.
    @remembered       The method keeps its answers, as under @lru_cache. This saves time, and changes no value.
"""

from collections.abc import Sequence
from functools import lru_cache

from crcore.models.likelihood.builder import LikelihoodBuilder, share
from crcore.models.likelihood.definition import CAUGHT, DEAD, MISSED, Definition, Observations, Transition, remembered
from crcore.models.likelihood.parameters import Chance, Survival
from crcore.models.likelihood.probabilities import CERTAIN, IMPOSSIBLE, NO, Probability
from crcore.models.likelihood.situations import Situation
from crcore.models.likelihood.tag_loss import retention, with_tag_loss
from crcore.models.robust.unmarked_animals import UnmarkedAnimals
from crcore.models.robust.within_periods import CapturesWithinPeriods

phi = Survival("phi")
gamma = Chance("gamma", if_absent=NO)
p = Chance("p", by_occasion=True)


class RobustDesign(Definition):
    parameters = (phi, p, share, gamma, retention)
    always_distinguishes = frozenset({"young"})  # their abundance and recruitment are reported apart

    def transitions(self, animal: Situation) -> list[Transition]:
        survives, goes_away = phi(animal), gamma(animal)
        transitions = [
            Transition(to=DEAD, probability=1 - survives),
            Transition(to=animal.in_next_period(away=1), probability=survives * goes_away),
            Transition(to=animal.in_next_period(away=0), probability=survives * (1 - goes_away)),
        ]
        return with_tag_loss(animal, survives, transitions)

    def observations(self, animal: Situation) -> Observations:
        """A present animal is missed with 1 - p*, or caught with closed[t](y) for its own history y.

        CAUGHT is CERTAIN, a factor of 1, so that closed[t](y) is not counted twice. A capture shows that the animal
        is present, so that term is the same in every sequence of states, and `build_likelihood` takes it outside
        their sum.
        """
        if animal.away:
            return {MISSED: CERTAIN}
        marked = int(self.distinguishes("marked"))
        marked_animal = Situation(
            animal.period, animal.animal, animal.cohort, marked=marked, individual=animal.individual
        )
        return {MISSED: self.never_caught(marked_animal), CAUGHT: CERTAIN}

    def build_likelihood(self, likelihood: LikelihoodBuilder) -> None:
        likelihood.include_histories_after_marking()
        captures = CapturesWithinPeriods(likelihood)
        captures.include_every_history(self.closed_history, self.on_occasion)
        if not self.catchability_classes:
            for animal, count in captures.newly_marked():
                likelihood.condition_on_capture(self.never_caught(animal), animals=count)
            return
        self.unmarked = UnmarkedAnimals(likelihood, phi, gamma, self.never_caught, self.ever_caught)
        likelihood.include_at_marking(self.unmarked.present_in_class, "young")
        for animal, count in captures.newly_marked():
            likelihood.condition_on_capture(self.unmarked.not_newly_caught(animal), animals=count)

    def closed_history(self, animal: Situation, history: Sequence[bool]) -> Probability:
        """Returns the probability that an animal which is present is caught on just these occasions of its period."""
        total = IMPOSSIBLE
        for member, probability in self.classes(animal):
            caught_before = False
            for occasion, caught in enumerate(history):
                probability *= self.on_occasion(member, occasion, caught_before, caught)
                caught_before = caught_before or caught
            total += probability
        return total

    def classes(self, animal: Situation) -> list[tuple[Situation, Probability]]:
        if not self.distinguishes("mixture"):
            return [(animal, CERTAIN)]
        return [(animal, 1 - share(animal)), (animal.but(mixture=1), share(animal))]

    @staticmethod
    @lru_cache(10_000)
    def on_occasion(animal: Situation, occasion: int, caught_before: bool, caught: bool) -> Probability:
        capture = p(animal.but(occasion=occasion, behaviour=int(caught_before)))
        return capture if caught else 1 - capture

    def ever_caught(self, animal: Situation) -> Probability:
        """Returns p*, the probability that an animal which is present is caught on some occasion of its period."""
        total = IMPOSSIBLE
        for member, in_class in self.classes(animal):
            always_missed = CERTAIN
            for occasion in range(self.population.occasions[animal.period]):
                always_missed *= self.on_occasion(member, occasion, False, False)
            total += in_class * (1 - always_missed)
        return total

    @remembered
    def never_caught(self, animal: Situation) -> Probability:
        """Returns 1 - p*, the probability that an animal which is present is missed on every occasion of its period."""
        return self.closed_history(animal, [False] * self.population.occasions[animal.period])
