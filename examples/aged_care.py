"""A new kind of place: an aged-care home, with residents and staff. Its values are illustrative."""

import numpy as np
import pandas as pd

from abm_covid import ContextScheduler, EpidemicModel, MixingContext

RUNS = 300


class EveryDay(ContextScheduler):
    """By day, weekends included."""

    half = "day"


class AgedCareHome(MixingContext):
    """Everyone over 80, and 20 staff. All keep their other places."""

    transmission_probability = 0.004
    scheduler_class = EveryDay
    restricted_like = None  # care goes on, whatever the restrictions

    @classmethod
    def assign(cls, population, rng):
        home = np.where(population.age > 80, 0, -1)
        working_age = np.flatnonzero((population.age >= 19) & (population.age < 65))
        home[rng.choice(working_age, size=20, replace=False)] = 0
        return home


if __name__ == "__main__":
    rows = []
    for town, plugins in {"without the home": [], "with the home": [AgedCareHome]}.items():
        model = EpidemicModel(plugins=plugins, sd_level=0.4)
        for seed in range(RUNS):
            model.reset(seed)
            model.run_days(140)
            log = model.infection_log.to_dataframe()
            over_80 = (log["age"] > 80).sum()
            in_home = (log["context"] == "aged_care_home").sum()
            rows.append((town, len(log), over_80, in_home, model.totals.deaths))

    table = pd.DataFrame(rows, columns=["town", "infections", "over_80", "in_the_home", "deaths"])
    print(f"Distancing at 0.4, mean of {RUNS} outbreaks")
    print(table.groupby("town", sort=False).mean().round(1))
