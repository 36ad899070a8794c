"""From the agents' infections to the counts that will be reported.

Deaths and admissions are too rare to read off one member, above all when an agent stands for many
people. So the risk and the timing of each outcome are taken from all members' agents together,
applied to each member's own infections, and matched to the latest reports.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal, stats

from analysis.observed import reporting

# These are assumed, and were tuned informally on the back-tests of docs/validation.md.
_RISK_SMOOTHING_DAYS = 10  # the standard deviation of the window over days of infection
_RISK_PRIOR_EVENTS = 3  # a day's risk leans on the overall one, with the weight of so many events
_ADVANCES_DAYS = (-4, 0, 4, 8, 12)  # how much sooner than in the agents an outcome may come
_TIMING_WEEKS = 8  # of reports, which choose among those
_TIMING_NOISE = 0.2  # of a week's report about its expectation, as a share
_SCALE_HALF_LIFE_DAYS = {False: 10, True: 2}  # of counts, and of beds: the last figure says most
_SCALE_DRIFT_PER_WEEK = 0.15  # this and the next two are standard deviations of a logarithm
_WEEKLY_NOISE = 0.12  # of reported admissions and deaths
_CASE_NOISE = 0.05  # of reported cases and beds
UNFITTED_LOG_SD = 0.5  # standard deviation of the logarithm of a scale that no count informs


@dataclass(frozen=True)
class Course:
    """An outcome's count for each infection on a day, and how it is spread over the days after."""

    risk: np.ndarray
    lags: np.ndarray

    @classmethod
    def pooled(cls, infections: np.ndarray, events: np.ndarray) -> "Course":
        """From agents' infections by day, and what came of them by [day of infection, lag]."""
        overall = events.sum() / max(infections.sum(), 1)
        if not overall:
            return cls(np.zeros(len(infections)), np.ones(1))
        seen, exposed = (
            ndimage.gaussian_filter1d(each.astype(float), _RISK_SMOOTHING_DAYS, mode="constant")
            for each in (events.sum(axis=1), infections)
        )
        prior = _RISK_PRIOR_EVENTS / _RISK_SMOOTHING_DAYS
        return cls((seen + prior) / (exposed + prior / overall), events.sum(axis=0) / events.sum())

    def expected(self, infections: np.ndarray, advance_days: int = 0) -> np.ndarray:
        """The outcome by [member, day], from infections by [member, day]."""
        lags = np.bincount((np.arange(len(self.lags)) - advance_days).clip(0), self.lags)
        # Infections are taken as steady before the first day, which a file may begin well after.
        earlier = np.pad(infections * self.risk, ((0, 0), (len(lags), 0)), "edge")
        return signal.lfilter(lags, 1, earlier, axis=1)[:, len(lags) :]


class Matched(NamedTuple):
    """An outcome's expected reports, and how they were brought in line with the real ones."""

    daily: np.ndarray  # [member, day]
    scale: float | None = None
    advance_days: float = 0.0
    log_sd: float = 0.0  # standard deviations of the logarithm: lasting,
    drift: float = 0.0  # added each week,
    noise: float = 0.0  # and of each week alone


def match_cases(infections: np.ndarray, course: Course, seen: np.ndarray) -> Matched:
    """Cases need no scale: the infections were made to fit them. `seen` is NaN where unknown."""
    noise = np.hypot(_CASE_NOISE, reporting.daily_noise(seen[_reported(seen)]) / np.sqrt(7))
    return Matched(course.expected(infections) * _weekdays(seen), noise=noise)


def match(
    infections: np.ndarray,
    course: Course,
    seen: np.ndarray,
    beds: bool,
    rng: np.random.Generator,
    advances_days: Sequence[int] = _ADVANCES_DAYS,
) -> Matched:
    """Fit an outcome's scale and timing to its latest reports, if it has any."""
    days = np.flatnonzero(~np.isnan(seen))[-7 * _TIMING_WEEKS :]
    noise = _CASE_NOISE if beds else _WEEKLY_NOISE
    options = np.array([course.expected(infections, each) for each in advances_days])
    if not len(days) or not (options[:, :, days].mean(axis=(1, 2)) > 0).all():
        unfitted = course.expected(infections)
        return Matched(unfitted, None, 0.0, UNFITTED_LOG_SD, _SCALE_DRIFT_PER_WEEK, noise)
    if not beds:
        options *= _weekdays(seen)
    chances = _timing_chances(options.mean(axis=1)[:, days], seen[days], beds)
    daily = options[rng.choice(len(options), len(infections), p=chances), range(len(infections))]
    weights = 0.5 ** ((days[-1] - days) / _SCALE_HALF_LIFE_DAYS[beds])
    if beds:  # the same patients are counted day after day
        weights /= weights.sum()
    # One event is added on both sides: few reports then leave the scale near the scenario's.
    events = weights @ seen[days] + 1
    scales = events / (daily[:, days] @ weights + 1)
    log_sd = min(np.sqrt(weights**2 @ seen[days] + 1) / events, UNFITTED_LOG_SD)
    return Matched(
        daily * scales[:, None],
        float(np.median(scales)),
        float(np.dot(chances, advances_days)),
        log_sd,
        _SCALE_DRIFT_PER_WEEK,
        noise,
    )


def _reported(seen: np.ndarray) -> slice:
    """From the first known day to the last. The gaps stay, so that weekdays keep their places."""
    known = np.flatnonzero(~np.isnan(seen))
    return slice(known[0], known[-1] + 1)


def _weekdays(seen: np.ndarray) -> np.ndarray:
    days = _reported(seen)
    weights = reporting.weekday_weights(seen[days], len(seen) - days.start)
    return np.pad(weights, (days.start, 0), constant_values=1)


def _timing_chances(options: np.ndarray, seen: np.ndarray, beds: bool) -> np.ndarray:
    """How well each timing explains the shape of the weekly reports."""
    week = np.arange(len(seen))[::-1] // 7
    per_week = (week == np.unique(week)[:, None]) / (7 if beds else 1)
    observed = per_week @ seen
    expected = options @ per_week.T + 1e-9
    expected *= (observed.sum() + 1) / expected.sum(axis=1, keepdims=True)
    size = _TIMING_NOISE**-2
    fits = stats.nbinom.logpmf(observed.round(), size, size / (size + expected)).sum(axis=1)
    chances = np.exp(fits - fits.max())
    return chances / chances.sum()


def weekly_draws(
    matched: Matched,
    seen: np.ndarray,
    last_days: np.ndarray,
    beds: bool,
    rng: np.random.Generator,
    draws: int = 4000,
) -> np.ndarray:
    """Possible reports by [draw, week]. Days of a week that are already known are kept."""
    days = last_days[:, None] - np.arange(1 if beds else 7)
    known = ~np.isnan(seen)
    means = np.where(known, 0, matched.daily)[:, days].sum(axis=2)
    means = np.tile(means, (-(-draws // len(means)), 1))
    last_known = np.flatnonzero(known)[-1] if known.any() else last_days[0] - 7
    weeks_on = np.diff(np.r_[last_known, last_days]) / 7
    error = matched.log_sd * rng.standard_normal((len(means), 1))
    error = error + matched.drift * (np.sqrt(weeks_on) * rng.standard_normal(means.shape)).cumsum(1)
    error += matched.noise * rng.standard_normal(means.shape)
    return rng.poisson(means.clip(0) * np.exp(error)) + np.nansum(seen[days], axis=1).round()
