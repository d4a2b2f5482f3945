"""The classic analysis of one period, from its summary statistics, and the register of its estimators."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from crcore.models.closed.assumptions import FEW_ANIMALS, Outcome, check_assumptions
from crcore.models.closed.chao import chao, chao_n1
from crcore.models.closed.chapman import chapman
from crcore.models.closed.coverage import chao_mth, chao_mth_2
from crcore.models.closed.jackknife import jackknife, jackknife_1978
from crcore.models.closed.likelihood_in_n import NO_CATCH
from crcore.models.closed.m0 import m0, m0_probability
from crcore.models.closed.mb import mb, mb_probability
from crcore.models.closed.mt import mt
from crcore.models.closed.mtb import mtb
from crcore.models.closed.pollock_otto import pollock_otto
from crcore.models.closed.regression import removal_regression, schumacher_eschmeyer
from crcore.models.closed.removal import removal
from crcore.models.closed.schnabel import schnabel
from crcore.models.closed.selection import MODELS, criteria
from crcore.models.estimate import Estimate
from crcore.models.reasons import Reason
from crcore.models.statistics import PeriodStatistics

FEW_RECAPTURES = 5
ENOUGH_OCCASIONS = 5
FEW_CAUGHT = Reason("few_animals", f"fewer than {FEW_ANIMALS} animals were caught")
REMOVAL_MODELS = ("mbh", "mb")
ONE_OCCASION = Estimate.not_estimable(
    Reason("too_few_occasions", "the period has one occasion, and closed models need at least 2")
)


@dataclass(frozen=True)
class Estimator:
    abundance: Callable[[PeriodStatistics], Estimate]
    model: str
    probability: Callable[[PeriodStatistics, Estimate], Estimate] | None = None


ESTIMATORS = {
    "chapman": Estimator(chapman, "mt"),
    "schnabel": Estimator(schnabel, "mt"),
    "m0": Estimator(m0, "m0", m0_probability),
    "mt": Estimator(mt, "mt"),
    "mb": Estimator(mb, "mb", mb_probability),
    "removal": Estimator(removal, "mbh"),
    "jackknife": Estimator(jackknife, "mh"),
    "jackknife_1978": Estimator(jackknife_1978, "mh"),
    "chao": Estimator(chao, "mh"),
    "chao_n1": Estimator(chao_n1, "mh"),
    "chao_mth": Estimator(chao_mth, "mth"),
    "chao_mth_2": Estimator(chao_mth_2, "mth"),
    "mtb": Estimator(mtb, "mtb"),
    "pollock_otto": Estimator(pollock_otto, "mbh"),
    "removal_regression": Estimator(removal_regression, "mb"),
    "schumacher_eschmeyer": Estimator(schumacher_eschmeyer, "mt"),
}

# The estimator of each model that has one (Otis et al. 1978, Table 12), in the order that breaks ties.
CLASSIC = {"mt": "mt", "m0": "m0", "mh": "jackknife", "mb": "mb", "mbh": "removal"}

# The tests whose rejection puts a model's abundance in doubt. The removal estimator tests its own fit.
CONTRADICTED_BY = {
    "m0": ("1", "2", "3"),
    "mt": ("1", "2", "6"),
    "mb": ("5a",),
    "mh": ("4", "7"),
    "mbh": (),
    "mth": ("2",),
    "mtb": ("6",),
}
FINDINGS = {
    "1": Reason("heterogeneity", "animals differ in capture probability (test 1)"),
    "2": Reason("trap_response", "capture changes the chance of being caught again (test 2)"),
    "3": Reason("time_variation", "capture probability varies by occasion (test 3)"),
    "4": Reason("time_variation", "the catch is uneven over the occasions (test 4)"),
    "5a": Reason("first_capture_varies", "the probability of first capture is not constant (test 5a)"),
    "6": Reason("mt_misfit", "model mt does not fit (test 6)"),
    "7": Reason("trap_response", "capture changes the chance of being caught again (test 7)"),
    "closure": Reason("not_closed", "the population may not have been closed (closure test)"),
}


@dataclass(frozen=True)
class PeriodFit:
    tests: Mapping[str, Outcome]
    abundance: Mapping[str, Estimate]
    """By method."""
    probability: Mapping[str, Estimate]
    scores: Mapping[str, float]
    """By model; empty where the data allow no selection."""
    selected: str | None
    """The best model that was not ruled out."""
    used: str | None
    """The model whose estimator gave `capture`."""
    capture: Estimate


def fit_period(period: PeriodStatistics, excluded: Collection[str] = (), removal_study: bool = False) -> PeriodFit:
    """Tests, estimates and selects, for two occasions or more. `excluded` names the models that biology rules out."""
    tests = check_assumptions(period)
    abundance, probability = {}, {}
    doubts: dict[str, list[Reason]] = {}
    for method, estimator in ESTIMATORS.items():
        if removal_study and estimator.model not in REMOVAL_MODELS:
            continue
        size = estimator.abundance(period) if period.animals else Estimate.not_estimable(NO_CATCH)
        if size.estimable:
            if estimator.model not in doubts:
                doubts[estimator.model] = model_doubts(period, estimator.model, tests)
            size = size.with_doubt(*doubts[estimator.model])
        abundance[method] = size
        if estimator.probability:
            found = estimator.probability(period, size) if size.estimable else size
            probability[method] = found.with_doubt(*size.doubts)
    scores = criteria(tests) if period.t > 2 and not removal_study else {}
    allowed = [model for model in MODELS if model in scores and model not in excluded]
    selected = max(allowed, key=lambda model: scores[model], default=None)
    order = [] if removal_study else ranked(scores, excluded)
    none_released = period.gone[-1] and not period.at_large.any()
    if removal_study or none_released:
        order += [model for model in REMOVAL_MODELS if model not in excluded]
    used = next((model for model in order if abundance[CLASSIC[model]].estimable), None)
    capture = abundance[CLASSIC[used or order[0]]]
    if removal_study:
        tests = {"5a": tests["5a"]}
    elif used:
        capture = capture.with_caution(*_selection_cautions(period, scores, selected, used))
    return PeriodFit(tests, abundance, probability, scores, selected, used, capture)


def ranked(scores: Mapping[str, float], excluded: Collection[str]) -> list[str]:
    """The allowed models that have an estimator, best first.

    With no scores there is no evidence of trap response or heterogeneity, so the estimators for those are
    offered only if both simpler models are ruled out.
    """
    allowed = [model for model in CLASSIC if model not in excluded]
    if scores:
        return sorted(allowed, key=lambda model: -scores[model])
    return [model for model in allowed if model in ("mt", "m0")] or allowed


def data_doubts(period: PeriodStatistics, tests: Mapping[str, Outcome], needs_recaptures: bool) -> list[Reason]:
    """The doubts about a period's abundance that hold whatever the model."""
    doubts = [FINDINGS["closure"]] if "closure" in tests and tests["closure"].rejected else []
    if period.animals < FEW_ANIMALS:
        doubts.append(FEW_CAUGHT)
    elif period.recaptures < FEW_RECAPTURES and needs_recaptures:
        doubts.append(Reason("few_recaptures", f"there were fewer than {FEW_RECAPTURES} recaptures"))
    if period.t > 3 and period.animals >= FEW_ANIMALS and not period.M[period.t // 2]:
        doubts.append(
            Reason("empty_occasions", "the first half of the occasions caught nothing; check that they were trapped")
        )
    return doubts


def model_doubts(period: PeriodStatistics, model: str, tests: Mapping[str, Outcome]) -> list[Reason]:
    doubts = [FINDINGS[name] for name in CONTRADICTED_BY[model] if tests[name].rejected]
    doubts += data_doubts(period, tests, needs_recaptures=model not in REMOVAL_MODELS)
    if model in ("mh", "mth") and period.t < ENOUGH_OCCASIONS:
        doubts.append(Reason("few_occasions", f"this estimator is biased with fewer than {ENOUGH_OCCASIONS} occasions"))
    if model in REMOVAL_MODELS and not tests["5a"].made:
        doubts.append(
            Reason(
                "first_capture_untested", "the first captures are too few to check that their probability is constant"
            )
        )
    return doubts


def _selection_cautions(
    period: PeriodStatistics, scores: Mapping[str, float], selected: str | None, used: str
) -> list[Reason]:
    if not scores:
        return [Reason("model_assumed", f"too few tests can be made to select a model, so {used} is assumed")]
    cautions = []
    if used != selected:
        lack = "gives no estimate here" if selected in CLASSIC else "has no classic estimator"
        cautions.append(
            Reason(
                "model_substituted",
                f"the selected model {selected} {lack}, so {used} (score {scores[used]:.2f}) stands in",
            )
        )
    if period.t < ENOUGH_OCCASIONS:
        cautions.append(
            Reason("few_occasions", f"model selection is weak with fewer than {ENOUGH_OCCASIONS} occasions")
        )
    return cautions
