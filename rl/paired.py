"""The paired test behind every claim that one policy does better than another.

Policies are played on the same seeds (common random numbers), so their difference is taken outbreak
by outbreak, and most of the luck cancels.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

_FEWEST_FOR_SKEW = 5  # assumed: fewer values say nothing of their skewness
_ROUNDING = 1e-9  # smaller differences are those of adding up in another order

Verdict = Literal["ahead", "behind", "level", "same", "unknown"]


class Lead(NamedTuple):
    """How far one policy is ahead of another: the mean of the gaps, and its 95% interval.

    Attributes:
        verdict: "ahead" or "behind" if the interval excludes 0, and "level" if it does not. It is
            "same" if every gap is 0, and "unknown" from one gap.
        wins, samples: The gaps above 0, and all of them.
    """

    mean: float
    low: float
    high: float
    verdict: Verdict
    wins: int
    samples: int


def lead(gaps: Any) -> Lead:
    """Test the differences between two policies, one for each independent outbreak or draw."""
    gaps = np.asarray(gaps, float)
    gaps = np.where(abs(gaps) < _ROUNDING, 0.0, gaps)
    low, high = interval(gaps)
    verdict: Verdict = "level"
    if not gaps.any():
        verdict = "same"
    elif len(gaps) < 2:
        verdict = "unknown"
    elif low > 0:
        verdict = "ahead"
    elif high < 0:
        verdict = "behind"
    return Lead(float(gaps.mean()), low, high, verdict, int((gaps > 0).sum()), len(gaps))


def interval(values: Any) -> tuple[float, float]:
    """The 95% confidence interval of a mean. It needs two values.

    Outbreaks are skewed, and Student's t interval then undercovers in few runs. So each end is
    the wider of that interval's and the skewness-corrected one's of Hall (1992).
    """
    count = len(values)
    mean = float(np.mean(values))
    if count < 2:
        return np.nan, np.nan
    deviations = np.subtract(values, mean)
    sd = np.std(values, ddof=1)
    skew = 0.0
    if count >= _FEWEST_FOR_SKEW and sd > 0:
        skew = np.sum((deviations / sd) ** 3) * count / ((count - 1) * (count - 2))
    student = special.stdtrit(count - 1, [0.975, 0.025])
    bend = skew / (6 * np.sqrt(count))
    root = np.cbrt(1 + 6 * bend * (student - bend))
    hall = 3 * (student - bend) / (root**2 + root + 1)
    ends = mean - np.concatenate([student, hall]) * sd / np.sqrt(count)
    return float(ends.min()), float(ends.max())
