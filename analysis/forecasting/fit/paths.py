"""Paths drawn from the statistical forecast, and the contact that takes a member along one.

The statistical forecast is of what comes if nothing changes. Each member draws a path from it. A
twin of the member is steered along that path, which shows the contact that the path takes. That
contact is then the same under every plan, so plans differ only by their levers' simulated effects.
After the last week it fades.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage, special

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

# All are assumed.
_FADING_DAYS = 14  # the half-life of a path's hold on contact, after its last week
_SMOOTHING_DAYS = 2  # the standard deviation of the window that averages out a twin's luck
_PRIOR_INFECTIONS = 0.5  # a day: the weight of the contact that the member had until now
_MOST_CHANGE = 1.5  # in the logarithm of contact. Among a few cases, a path can ask for anything
_LEAST_WEEKLY_COUNT = 0.3


@dataclass(frozen=True, eq=False)
class Paths:
    """The statistical forecast of the leading series, on the days when its infections happen.

    Attributes:
        last_days: The last day of each week, counted from the history's last.
        levels, logs: The quantiles' levels, and those of log(1 + a week's count) by [week, level].
        daily_imports: The infections of a path that need no contact.
        weight: Of a path in a member's contact, from 0 to 1. The rest is the agents' own future.
        risk_factors: On the share of infections that is counted, for each coming day.
    """

    last_days: np.ndarray
    levels: np.ndarray
    logs: np.ndarray
    daily_imports: float
    weight: float
    risk_factors: np.ndarray | float = 1.0

    def draw(self, height: float, normals: np.ndarray) -> np.ndarray:
        """Each week's count. Its rank wanders from week to week, as a random walk does.

        Args:
            height: A standard normal, which says how high the path is as a whole.
            normals: One for each week, which give its shape.
        """
        weeks = np.arange(1, len(self.logs) + 1)
        # The direction in which the steps raise the sum of all weeks' normal scores fastest.
        upwards = np.cumsum(1 / np.sqrt(weeks[::-1]))[::-1]
        upwards /= np.linalg.norm(upwards)
        steps = normals + (height - normals @ upwards) * upwards
        ranks = special.ndtr(steps.cumsum() / np.sqrt(weeks))
        logs = [np.interp(x, self.levels, own) for x, own in zip(ranks, self.logs, strict=True)]
        return np.expm1(logs).clip(_LEAST_WEEKLY_COUNT)

    def by_day(self, path: np.ndarray, latest: float) -> np.ndarray:
        """A path's counts on each day after the history's last, which had the count `latest`."""
        middles = np.r_[0, self.last_days - 3]
        logs = np.log(np.r_[max(latest, _LEAST_WEEKLY_COUNT / 7), path / 7])
        # One more knot carries the last week's growth on to that week's end.
        growth = (logs[-1] - logs[-2]) / (middles[-1] - middles[-2])
        middles = np.r_[middles, self.last_days[-1]]
        logs = np.r_[logs, logs[-1] + 3 * growth]
        return np.exp(np.interp(np.arange(1, self.last_days[-1] + 1), middles, logs))

    def contact_along(
        self, twin: "EpidemicModel", infections: np.ndarray, until_now: float
    ) -> np.ndarray:
        """Steer a twin through these days' infections. Returns the logarithm of their contact.

        Args:
            until_now: The twin's contact factor so far.
        """
        twin.steering.follow(infections)
        local = twin.steering.history()["local"].to_numpy()[-len(infections) :]
        needed = np.maximum(infections - self.daily_imports, local)
        possible = twin.steering.potential()[-len(infections) :]
        needed, possible = ndimage.gaussian_filter1d([needed, possible], _SMOOTHING_DAYS)
        change = (needed + _PRIOR_INFECTIONS) / (possible * until_now + _PRIOR_INFECTIONS)
        return np.log(until_now) + np.log(change).clip(-_MOST_CHANGE, _MOST_CHANGE)


def then_fading(on_path: np.ndarray, unguided: np.ndarray) -> np.ndarray:
    """The logarithm of contact by day: that of the path, and then a return to the `unguided`."""
    days = len(on_path)
    gap = np.mean(on_path[-7:] - unguided[:days][-7:])
    kept = 0.5 ** (np.arange(1, len(unguided) - days + 1) / _FADING_DAYS)
    return np.r_[on_path, unguided[days:] + gap * kept]
