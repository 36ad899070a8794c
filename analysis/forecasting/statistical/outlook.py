"""The statistical forecast of one of a scenario's series, from all that its file holds."""

import functools
import hashlib
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm_covid.scenario import Scenario
from analysis.forecasting.statistical.pooled import PooledModel
from analysis.observed import reporting
from analysis.observed.known import Known
from analysis.observed.late_reports import completed_alike
from analysis.observed.series import in_every_place

LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])  # the hubs' quantiles
_RECENT_DAYS = 84  # assumed
_LEAST_RECENT_DAYS = 14  # assumed: with fewer known, there is no trend to follow
_FEW_PLACES = 5  # assumed, like the next: with fewer, the output asks for the whole file
_FEW_WEEKS = 52


class Outlook(NamedTuple):
    """A series' forecast if nothing changes, and what it was learned from.

    Attributes:
        logs: Quantiles of log(1 + count) in whole weeks, by [week, level].
    """

    logs: np.ndarray
    places: int
    weeks: int

    @property
    def medians(self) -> np.ndarray:
        """Each week's median count."""
        return np.expm1(self.logs[:, len(LEVELS) // 2])

    def narrowed(self, factor: float) -> "Outlook":
        """With each quantile's distance from the median multiplied by a factor."""
        medians = np.log1p(self.medians)[:, None]
        return self._replace(logs=medians + factor * (self.logs - medians))

    def account(self, target: str) -> str:
        """A sentence for the reader of a result."""
        where = "this place" if self.places <= 1 else f"{self.places:,} places"
        sentence = f"The forecast of {target} was learned from {self.weeks:,} weeks of {where}."
        if self.places < _FEW_PLACES or self.weeks < _FEW_WEEKS:
            sentence += (
                " It would do better with the whole file: other places, with "
                f"observed.{target}.region naming this one, and earlier seasons."
            )
        return sentence


@dataclass(frozen=True)
class _Past:
    """What a model is learned from. Equal ones share it, as the places of a back-test do."""

    daily: pd.DataFrame = field(compare=False)
    digest: bytes
    is_weekly: bool
    days_ahead: tuple[int, ...]


def outlook(
    scenario: Scenario, known: Known, target: str, ends: pd.DatetimeIndex
) -> Outlook | None:
    """Forecast the weeks that end on these days. None if too few recent days are known.

    Args:
        target: One of the `known` series.
    """
    own = known.series[target]
    if own.iloc[-_RECENT_DAYS:].count() < _LEAST_RECENT_DAYS:
        return None
    places, own_name = in_every_place(scenario, target, known.as_of)
    past = now = own.to_frame()
    if len(places.columns) > 1 and places.index[0] <= own.index[0]:
        past = places.reindex(pd.date_range(places.index[0], own.index[-1]))
        others = completed_alike(past.drop(columns=own_name), own, past[own_name])
        now = pd.concat([own.reindex(past.index), others], axis=1)
    digest = hashlib.sha256(past.to_numpy(float).tobytes() + str(past.index[-1]).encode()).digest()
    days_ahead = tuple((ends - own.index[-1]).days)
    model = _learned(_Past(past, digest, reporting.is_weekly(own.to_numpy()), days_ahead))
    return Outlook(model.log_quantiles(now, LEVELS), model.places, len(past) // 7)


@functools.lru_cache(maxsize=8)
def _learned(past: _Past) -> PooledModel:
    return PooledModel(past.daily, past.is_weekly, np.array(past.days_ahead))
