"""Whether a variant is worse than the best. Each test gives None where it has too little to go on."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from har_dl.results.comparison import SIGNIFICANT

Runs = Sequence[float]


def student_t(best: Runs, other: Runs) -> float | None:
    """The thesis's test, which takes every run for an independent one."""
    if min(len(best), len(other)) < 2:
        return None
    freedom = len(best) + len(other) - 2
    error = math.sqrt(_pooled_variance([best, other]) * (1 / len(best) + 1 / len(other)))
    return _two_sided(float(np.mean(best) - np.mean(other)), error, freedom)


def tukey_hsd(groups: Sequence[Runs], best: int) -> tuple[list[float], list[float]] | None:
    """Each group's p-value against `best`, and half-widths at which equal groups' intervals just part.

    scipy's own computes every pair, which takes minutes for a large comparison.
    """
    freedom = sum(map(len, groups)) - len(groups)
    if len(groups) < 2 or freedom < 1 or not (variance := _pooled_variance(groups)):
        return None
    errors = np.sqrt([variance / 2 * (1 / len(each) + 1 / len(groups[best])) for each in groups])
    distances = np.abs([np.mean(each) - np.mean(groups[best]) for each in groups]) / errors
    critical = stats.studentized_range.ppf(1 - SIGNIFICANT, len(groups), freedom)
    return stats.studentized_range.sf(distances, len(groups), freedom).tolist(), (
        critical * errors / 2
    ).tolist()


def paired_t(best: Runs, other: Runs, over_folds: bool) -> float | None:
    """One pair per fold or person, with seeds averaged first.

    Folds share most of their training data, so their variance gets Nadeau and Bengio's correction.
    """
    differences, count = np.subtract(best, other), len(best)
    if count < 2:
        return None
    factor = 1 / count + (1 / (count - 1) if over_folds else 0)
    return _two_sided(float(differences.mean()), math.sqrt(factor * differences.var(ddof=1)), count - 1)


def _pooled_variance(groups: Sequence[Runs]) -> float:
    return float(sum(np.var(each) * len(each) for each in groups) / (sum(map(len, groups)) - len(groups)))


def _two_sided(difference: float, error: float, freedom: int) -> float:
    if error < 1e-12:
        return 1.0 if abs(difference) < 1e-12 else 0.0
    return float(2 * stats.t.sf(abs(difference) / error, freedom))
