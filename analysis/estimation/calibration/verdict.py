"""Goodness of fit and, if it is poor, which parameter to free next."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from analysis.estimation.calibration.unknowns import SCHEDULE, Unknown
from analysis.observed.series import errors, first_scored_week

LEAST_SHARE_IN_BAND = 0.5
MOST_ERROR = 0.5
_SMALL_ERROR = 0.15  # a large population's band is narrow, and real counts are noisier
_EDGE = 0.01
_FAR_OFF = 2  # as a factor on a total


class Verdict(NamedTuple):
    """`warnings` say what is wrong and what to try. A good fit may have some too."""

    good: bool
    at_bounds: list[str]
    warnings: list[str]


def scores(bands: pd.DataFrame, fitted_weeks: int) -> dict[str, Any]:
    """The errors of the fitted weeks, and of any that were held back."""
    weeks = int(bands["week"].max())
    found = {"fit": errors(bands, first_scored_week(fitted_weeks), fitted_weeks)}
    if fitted_weeks < weeks:
        found["forecast"] = errors(bands, fitted_weeks + 1, weeks)
    return found


def judge(
    scenario: Scenario,
    values: Mapping[str, float],
    ranges: Mapping[str, Sequence[float]],
    fit: Mapping[str, Mapping[str, float]],
) -> Verdict:
    """Judge by the weekly cases, and explain by the values that ended on a bound.

    Args:
        values, ranges: The fitted value and the (low, high) searched, by scenario key.
        fit: The `errors` of the fitted weeks, by measure.
    """
    unknowns = [Unknown(key, ranges[key][0], ranges[key][1], values[key]) for key in values]
    lows = [u.key for u in unknowns if values[u.key] <= u.value(_EDGE)]
    highs = [u.key for u in unknowns if values[u.key] >= u.value(1 - _EDGE)]
    warnings = _misfit(fit.get("cases"))
    good = not warnings
    for key in (key for key in values if key in lows + highs and not key.startswith(SCHEDULE)):
        warnings.append(_widen(scenario, key, ranges[key], key in highs))
    levels = [key for key in values if key.startswith(SCHEDULE)]
    at_0, at_1 = (len(set(levels) & set(ended)) for ended in (lows, highs))
    for level, count in ((0, at_0), (1, at_1)):
        if count:
            warnings.append(f"{count} of {len(levels)} levels ended at {level}.")
    if not good:
        ratio = float(fit.get("cases", {}).get("total_ratio", 1))
        far_off = (ratio < 1 / _FAR_OFF) - (ratio > _FAR_OFF)
        warnings.append(_what_to_free(scenario, values, at_0 - at_1 or far_off))
    ratio = fit.get("deaths", {}).get("total_ratio", 1)
    if good and (ratio > _FAR_OFF or ratio < 1 / _FAR_OFF):
        warnings.append(
            f"Cases fit, but deaths are {ratio:.2g} times the observed. "
            "Free disease.fatality_scale with --fit."
        )
    return Verdict(good, [key for key in values if key in lows + highs], warnings)


def _misfit(cases: Mapping[str, float] | None) -> list[str]:
    if not cases:
        return ["No observed week of cases could be scored."]
    error = cases["median_error"]
    share = cases["share_in_band"]
    if error > MOST_ERROR or (share < LEAST_SHARE_IN_BAND and not error <= _SMALL_ERROR):
        typical = f", and the median error is {error:.0%}" if error >= 0 else ""
        return [f"{1 - share:.0%} of the weeks' cases lie outside the 95% band{typical}."]
    return []


def _what_to_free(scenario: Scenario, values: Mapping[str, float], too_slow: int) -> str:
    """`too_slow` is above 0 if the model lags behind the data, and below 0 if it runs ahead."""
    if too_slow and "disease.kappa" not in values:
        kappa = scenario.disease.kappa
        low, high = (kappa, 2 * kappa) if too_slow > 0 else (kappa / 2, kappa)
        return (
            f"The model spreads too {'slowly' if too_slow > 0 else 'fast'}. Free the transmission "
            f"too, with --fit disease.kappa={low:g}:{high:g}, and check that the vaccination is "
            "your place's."
        )
    return (
        "Try more --trials, a --level-from for each date on which the measures changed, or "
        "freeing another parameter with --fit, such as detection.symptomatic_probability."
    )


def _widen(scenario: Scenario, key: str, ends: Sequence[float], upwards: bool) -> str:
    low, high = ends
    text = f"{key} ended at the {'top' if upwards else 'bottom'} of its range"
    further = 2 * high - low if upwards else (low / 2 if low > 0 else 2 * low - high)
    try:
        scenario.updated({key: int(further) if further % 1 == 0 else further})
    except InputError:
        return f"{text}. Widen the range if the setting allows it, or free another parameter."
    low, high = (low, further) if upwards else (further, high)
    return f"{text}. Widen it, as in --fit {key}={low:g}:{high:g}."
