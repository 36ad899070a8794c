"""Forecasts beside the baselines, and the later counts that they are scored against."""

import logging

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from analysis.forecasting.predict import hub
from analysis.forecasting.predict.baselines import BASELINES
from analysis.forecasting.predict.prediction import Prediction
from analysis.observed import reporting
from analysis.observed.known import Known
from analysis.observed.series import BEDS, reported

log = logging.getLogger(__name__)
OURS = "abm-covid"


def beside_baselines(
    made: Prediction, known: Known, ends: pd.DatetimeIndex, location: str
) -> pd.DataFrame:
    """The hubverse's table with a column `model`: ours, its parts, and the baselines.

    All have the same counts, so the baselines too get the known days of the first week.
    """
    models: dict[str, dict[str, np.ndarray]] = (
        {OURS: made.quantiles} | made.parts | {model: {} for model in BASELINES}
    )
    for target, daily in known.series.items():
        if len(past := hub.weeks_before(daily, target, ends[0])):
            for model, baseline in BASELINES.items():
                whole_weeks = baseline(past, ends)
                models[model][target] = hub.given_known_days(whole_weeks, daily, target, ends)
    tables = [
        hub.table(own, known.as_of, ends, location).assign(model=model)
        for model, own in models.items()
        if own
    ]
    return pd.concat(tables, ignore_index=True)


def usual_week_end(known: Known) -> str:
    """The weekday on which the lead series' own weeks end, or else Saturday, as at the hubs."""
    return hub.WEEKDAYS[known.first_week_end.weekday()]


def observed_weeks(
    scenario: Scenario, known: Known, last_end: pd.Timestamp, location: str
) -> pd.DataFrame:
    """Every whole week in the scenario's files up to this one, those after the date included.

    A weekly series counts only on its own weeks. Any others would be made up of two.
    """
    tables = []
    for target, daily in known.series.items():
        try:
            whole = reported(scenario, target)
            daily = daily if whole is None else whole["count"].dropna()
        except InputError as error:
            log.warning("The %s after %s are not scored. %s", target, known.as_of, error)
        own_end = reporting.own_week_end(known.series[target])
        weeks = hub.weeks_before(daily, target, last_end + pd.Timedelta(days=7))
        if own_end not in (None, last_end.weekday()) and target not in BEDS:
            message = "Warning: the %s are by weeks that end on %s, so they are not scored."
            log.warning(message, target, hub.WEEKDAYS[own_end].capitalize())
            weeks = weeks[:0]
        ends = pd.DatetimeIndex(weeks.index).strftime("%Y-%m-%d")
        columns = {"target": target, "target_end_date": ends, "location": location}
        tables.append(pd.DataFrame(columns | {"observed": weeks.to_numpy()}))
    return pd.concat(tables, ignore_index=True)
