"""Summary statistics by their definitions, in plain steps that share nothing with the SQL."""

import numpy as np

from crcore.models.statistics import OpenStatistics, PeriodStatistics


def period(histories, lost=None):
    """`histories` are rows of zeros and ones; `lost` says which animals were not released at their last capture."""
    t = len(histories[0])
    n, u, f, gone, spans = np.zeros((5, t), dtype=np.int64)
    cohort_f, cohort_n = np.zeros((2, t, t), dtype=np.int64)
    both = 0
    for history, is_lost in zip(histories, lost or [False] * len(histories), strict=True):
        caught = [j for j in range(t) if int(history[j])]
        if not caught:
            continue
        n[caught] += 1
        u[caught[0]] += 1
        f[len(caught) - 1] += 1
        gone[caught[-1]] += is_lost
        both += caught[0] < t // 2 <= caught[-1]
        if not is_lost or caught[-1] == t - 1:
            cohort_f[caught[0], len(caught) - 1] += 1
            cohort_n[caught[0], caught] += 1
            spans[len(caught) - 1] += caught[-1] - caught[0]
    return PeriodStatistics(n, u, f, gone, both, cohort_f, cohort_n, spans)


def with_frequencies(t, f):
    """A period with these capture frequencies."""
    return period([[1] * k + [0] * (t - k) for k, count in enumerate(f, start=1) for _ in range(count)])


def with_first_captures(u):
    return period(np.repeat(np.eye(len(u), dtype=int), u, axis=0).tolist())


def across(histories, lost=None):
    now = np.array(histories, dtype=bool)
    before, after = now.cumsum(axis=1) > now, now[:, ::-1].cumsum(axis=1)[:, ::-1] > now
    released = after | ~np.array(lost or [False] * len(now), dtype=bool)[:, None]
    cases = (now, now & before, now & released, now & after, before & after & ~now)
    return OpenStatistics(*(case.sum(axis=0) for case in cases))
