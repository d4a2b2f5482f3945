"""The classic model selection: a discriminant function of the seven tests (Otis et al. 1978, Table 15)."""

from collections.abc import Mapping
from math import log

import numpy as np

from crcore.models.closed.assumptions import Outcome

MODELS = ("m0", "mh", "mb", "mbh", "mt", "mth", "mtb", "mtbh")
FEWEST_TESTS = 4

# A column for each model. The rows: the intercept, tests 1 to 7, and the nine products.
COEFFICIENTS = np.array([
    [ -8.09154, -14.33446, -25.69392, -17.15981, -31.90722, -23.20432, -26.11839, -15.07368],
    [  2.44865,   1.55835,   2.41361,   2.09104,   4.85352,   4.52842,   4.58145,   1.01685],
    [  0.01513,   0.76894,   0.34328,  -0.30063,   4.19868,   3.36253,  -1.18146,  -0.78482],
    [  5.60627,   7.61750,   4.45155,   2.65005,  -3.83028,  -4.33794,   3.81010,   1.97090],
    [  2.31654,   2.43157,  -1.90418,   1.85727,   4.11214,   3.84041,   0.07484,   5.00658],
    [  0.39009,   0.24251,   2.57294,   2.95937,  -0.37644,  -0.30277,  -0.73170,  -1.36695],
    [  1.59847,   1.50362,   5.40943,   0.82379,   3.29315,   2.76447,   4.77294,   0.91642],
    [ -1.07536,  -0.75833,  -1.39342,  -0.92010,  -1.87794,   0.47319,  -1.46921,  -0.87191],
    [ -0.95870,  -2.99247,  -0.29576,   0.83512,  -1.39938,  -1.28509,  -1.44532,  -2.06608],
    [ -4.23372,  -5.76230,  -1.30645,  -3.97856,  -4.93318,  -4.85310,  -3.75607,  -7.44977],
    [  0.73672,   2.16608,   1.71422,  -0.11956,   1.32575,   2.28866,   1.74703,   2.68257],
    [ -0.90843,  -0.51321,   0.06944,  -2.67855,  -2.69316,  -2.01668,  -1.73071,   1.08225],
    [  1.54069,   2.72345,  -4.56388,  -2.53049,  -5.55330,  -2.64194,   0.53878,   2.03048],
    [ -5.49376,  -6.30792,  -2.38615,  -2.14175,   4.38634,  -0.03381,  -2.06993,  -5.17029],
    [ -3.30107,  -2.40404,  -5.13204,  -2.38473,  -3.79996,  -4.33330,  -4.76823,  -2.41632],
    [ -0.19891,  -1.42895,  -2.26381,  -0.48135,   0.35309,  -2.42112,  -1.92578,  -0.09665],
    [ -2.04687,  -3.46579,  -4.06512,  -1.73548,  -4.64956,  -1.59132,  -3.89432,  -1.80314],
])  # fmt: skip


def criteria(tests: Mapping[str, Outcome]) -> dict[str, float]:
    """Each model's score, from 0 for the worst to 1 for the best; empty if too few tests could be made.

    A test that could not be made enters with a p-value of 0.5, as test 6 does in program CAPTURE.
    """
    seven = [tests[name] for name in "1234567"]
    if sum(test.made for test in seven) < FEWEST_TESTS:
        return {}
    p = [test.p_value if test.made else 0.5 for test in seven]
    products = [later * earlier for later in p[3:6] for earlier in p[0:3]]
    scores = np.dot([1.0] + [log(term + 0.01) for term in p + products], COEFFICIENTS).tolist()
    worst, best = min(scores), max(scores)
    return {model: (score - worst) / (best - worst) for model, score in zip(MODELS, scores, strict=True)}
