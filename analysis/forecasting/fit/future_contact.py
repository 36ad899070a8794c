"""The contact factor: all change in transmission that measures, reaction and immunity leave over.

Its logarithm is a constant plus two first-order autoregressive (AR(1)) processes: slow habits, and
quick ups and downs. The same process is the prior of the past and the source of the future.
"""

import numpy as np
from scipy import signal

# These are assumed, and were tuned informally on the back-tests of docs/validation.md.
# The standard deviation and the half-life in days of each part. The constant's is the prior's own.
PARTS = ((0.0, np.inf), (0.2, 60.0), (0.15, 5.0))
_VOLATILITY_SPREAD = 0.25  # some futures are calmer than others, which gives heavy tails


def covariances(days: int, level_sd: float) -> np.ndarray:
    """The prior covariance of each part between every two days, as [part, day, day].

    Args:
        level_sd: The standard deviation of the constant.
    """
    lags = np.abs(np.subtract.outer(np.arange(days), np.arange(days)))
    parts = ((level_sd, np.inf), *PARTS[1:])
    return np.array([sd**2 * 0.5 ** (lags / half_life) for sd, half_life in parts])


def future(latest: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The contact factor's effect on R on each coming day.

    Args:
        latest: Each part's value on the last day that the counts inform.
        normals: Standard normals by [part, day]. The constant's first sets the volatility.
    """
    volatility = np.exp(_VOLATILITY_SPREAD * normals[0, 0])
    total = np.zeros(normals.shape[1])
    for (sd, half_life), value, shocks in zip(PARTS, latest, normals, strict=True):
        kept = 0.5 ** (1 / half_life)
        step = volatility * sd * np.sqrt(1 - kept**2)
        total += signal.lfilter([step], [1, -kept], shocks, zi=[kept * value])[0]
    return np.exp(total)
