from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from abm_covid import EpidemicModel, Scenario
from analysis.forecasting.fit.renewal import Normal, Posterior, Transmission

TOWN = {
    "population.size": 40_000,
    "seeding.daily_mean": 3,
    "interventions.travel_trigger_cases": 10**9,
    "detection.symptomatic_probability": 0.8,
    "detection.asymptomatic_probability": 0.1,
    "detection.delay_from": "onset",
}


class Outbreak:
    """One that the model made at a known contact factor, with its cases as `scenario`'s."""

    factor, as_of = 0.7, date(2021, 8, 9)

    def __init__(self):
        model = EpidemicModel(Scenario.load("town", TOWN), rng=1)
        model.steering.set_factors([self.factor])
        model.run_days(56)
        self.active, self.totals = model.prevalence, model.totals
        model.run_days(28)
        self.cases = model.daily["cases"].reset_index()
        self.scenario = model.config.updated({"observed.cases": self.cases})

    def reporting(self, changes=(), **series):
        """The scenario with these daily counts in place of its own. Each ends the day before."""
        files = {}
        for name, counts in series.items():
            days = pd.date_range(end=self.as_of - timedelta(1), periods=len(counts))
            table = pd.DataFrame({"date": days, name: np.asarray(counts)})
            files[f"observed.{name}"] = {"path": table} | (
                {} if name in ("hospital", "icu") else {"counts": "daily"}
            )
        return self.scenario.updated(files | dict(changes))


@pytest.fixture(scope="session")
def outbreak():
    return Outbreak()


@pytest.fixture
def fit_counts():
    """Fit the renewal equation alone. Each parameter's normal score scales R on its own days."""

    def fit(counts, *days_of_parameters, contact_sds=(1.0,), base_transmission=1.0):
        marks = np.reshape(days_of_parameters, (-1, len(counts)))
        generation = np.r_[0, np.full(10, 0.1)]
        given = Transmission(
            generation,
            np.full(len(counts), base_transmission),
            lambda z: np.exp(0.5 * z @ marks),
            1,
            0,
            1,
        )
        sds = [[*np.ones(len(marks)), sd] for sd in contact_sds]
        priors = [Normal(np.zeros(len(each)), np.diag(each)) for each in sds]
        return Posterior.fit(np.asarray(counts, float), 0, given, priors)

    return fit
