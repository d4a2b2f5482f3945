"""Repeats a sample of the simulations of Chao (1987, Table 3) and Chao and Lee (1993, Table 2)."""

import numpy as np

from crcore.models.closed.chao import chao
from crcore.models.closed.continuous import fit_continuous
from crcore.models.histories import Histories

RUNS = 1000
CHAO_POPULATIONS = {
    1: lambda rng: np.repeat([0.02, 0.08], 200),
    3: lambda rng: np.repeat([0.02, 0.03, 0.07, 0.08], 100),
    8: lambda rng: 0.2 * rng.beta(2, 2, 200),
}
# By population and occasions: the mean estimate, mean standard error, and coverage of the log interval.
CHAO = {
    (1, 5): "405, 131.8, 95%",
    (1, 10): "355, 56.7, 88%",
    (3, 7): "399, 93.2, 92%",
    (8, 5): "210, 51.5, 95%",
    (8, 10): "190, 22.2, 89%",
}
METHODS = ("coverage_n0", "coverage_n1", "becker_mt", "continuous_mle")
# By trial: the rates of the four classes, then the mean estimate and mean standard error of each method.
CHAO_AND_LEE = {
    1: ([0.2] * 4, ["105, 24.5", "110, 28.5", "104, 23.7", "103, 23.5"]),
    4: ([0.05, 0.12, 0.28, 0.35], ["81, 16.4", "86, 20.4", "79, 15.3", "79, 15.1"]),
    10: ([0.22, 0.22, 0.356, 0.804], ["87, 8.3", "94, 12.6", "82, 7.3", "82, 6.8"]),
    15: ([0.3, 0.441, 0.759, 0.9], ["94, 5.5", "97, 7.5", "91, 5.3", "91, 4.7"]),
}


def means(estimates):
    value, se = np.nanmean([(estimate.value, estimate.se) for estimate in estimates], axis=0)
    return f"{value:.0f}, {se:.1f}"


def main():
    rng = np.random.default_rng(1987)
    print("| population, occasions | Chao: estimate, SE, coverage | crcore |\n|---|---|---|")
    for (population, t), printed in CHAO.items():
        chances = [CHAO_POPULATIONS[population](rng) for _ in range(RUNS)]
        found = [chao(Histories.of(rng.random((len(p), t)) < p[:, None]).statistics()) for p in chances]
        coverage = np.mean([size.lower <= len(chances[0]) <= size.upper for size in found])
        print(f"| {population}, {t} | {printed} | {means(found)}, {coverage:.0%} |")
    print("\n| trial |", " | ".join(f"`{method}`" for method in METHODS), "|\n" + "|---" * 5 + "|")
    for trial, (rates, printed) in CHAO_AND_LEE.items():
        orders = (
            rng.permutation(np.repeat(np.arange(100), rng.poisson(3 * np.repeat(rates, 25)))) for _ in range(RUNS)
        )
        fits = [fit_continuous(order.tolist())[0] for order in orders]
        cells = (
            f"{means([fit[method] for fit in fits])} ({paper})" for method, paper in zip(METHODS, printed, strict=True)
        )
        print(f"| {trial} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
