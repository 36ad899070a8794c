"""Paths drawn from the statistical forecast, and the contact that takes a member along one.

The statistical forecast is of what comes if nothing changes. Each member draws a path from it, and
the renewal equation gives the contact that this path takes. That contact is then the same under
every plan, so plans differ only by what the agents say. After the last week it fades.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, special

# All are assumed.
_FADING_DAYS = 14  # the half-life of a path's hold on contact, after its last week
_SMOOTHING_DAYS = 7
_MOST_CHANGE = 1.2  # in the logarithm of R. Among a few cases, a path can ask for anything
_LEAST_WEEKLY_COUNT = 0.3


@dataclass(frozen=True, eq=False)
class Paths:
    """The statistical forecast of the leading series, on the days when its infections happen.

    Attributes:
        last_days: The last day of each week, counted from the history's last.
        levels, logs: The quantiles' levels, and those of log(1 + a week's count) by [week, level].
        offsets: Added to the logarithm of each week's aim. They make up for what the renewal
            equation leaves out, such as immunity and people's reaction.
        weight: Of a path in a member's contact, from 0 to 1. The rest is the agents' own future.
    """

    last_days: np.ndarray
    levels: np.ndarray
    logs: np.ndarray
    offsets: np.ndarray
    weight: float = 1.0

    def draw(self, normals: np.ndarray) -> np.ndarray:
        """Each week's count. Its rank wanders from week to week, as a random walk does."""
        weeks = len(self.logs)
        ranks = special.ndtr(normals[:weeks].cumsum() / np.sqrt(np.arange(1, weeks + 1)))
        logs = [np.interp(x, self.levels, own) for x, own in zip(ranks, self.logs, strict=True)]
        return np.expm1(logs).clip(_LEAST_WEEKLY_COUNT)

    def changes_in_r(
        self, path: np.ndarray, past: np.ndarray, generation: np.ndarray
    ) -> np.ndarray:
        """For each day up to the path's last, the logarithm of R over the history's last R.

        Args:
            path: From `draw`.
            past: The member's expected counts, by the day of infection.
            generation: The share of onward infections, by days since the infector's own.
        """
        past = past.clip(_LEAST_WEEKLY_COUNT / 7)
        middles = np.r_[0, self.last_days - 3]
        logs = np.r_[np.log(past[-1]), np.log(path / 7) + self.offsets]
        # One more knot carries the last week's growth on to that week's end.
        growth = (logs[-1] - logs[-2]) / (middles[-1] - middles[-2])
        middles, logs = np.r_[middles, self.last_days[-1]], np.r_[logs, logs[-1] + 3 * growth]
        ahead = np.exp(np.interp(np.arange(1, self.last_days[-1] + 1), middles, logs))
        daily = np.r_[np.full(len(generation), past[0]), past, ahead]
        log_r = np.log(daily / np.convolve(daily, generation)[: len(daily)].clip(1e-9))
        changes = log_r[-len(ahead) :] - log_r[-len(ahead) - 1]
        changes = ndimage.uniform_filter1d(changes, _SMOOTHING_DAYS, mode="nearest")
        return changes.clip(-_MOST_CHANGE, _MOST_CHANGE)


def then_fading(on_path: np.ndarray, unguided: np.ndarray) -> np.ndarray:
    """The logarithm of contact by day: that of the path, and then a return to the `unguided`."""
    days = len(on_path)
    gap = np.mean(on_path[-7:] - unguided[:days][-7:])
    kept = 0.5 ** (np.arange(1, len(unguided) - days + 1) / _FADING_DAYS)
    return np.r_[on_path, unguided[days:] + gap * kept]
