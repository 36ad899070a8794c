"""Your own town, from a table of ages and a table of household sizes.

Both tables are invented: a seaside town with many retired people. Put your census files in their
place.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from abm_covid import EpidemicModel, Scenario

RUNS = 100
AGES = "age,count\n0-4,90\n5-18,270\n19-39,400\n40-64,690\n65-84,790\n85+,160\n"
HOUSEHOLDS = "size,count\n1,430\n2,540\n3,120\n4,90\n5,30\n6,5\n"


def summarise(scenario):
    model = EpidemicModel(scenario)
    totals = []
    for seed in range(RUNS):
        model.reset(seed)
        model.run_days(140)
        totals.append(model.totals)
    means = pd.DataFrame(totals)[["incidence", "deaths", "dalys"]].mean()
    return {"mean_age": model.population.age.mean(), **means}


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        ages = Path(folder, "ages.csv")
        households = Path(folder, "households.csv")
        ages.write_text(AGES)
        households.write_text(HOUSEHOLDS)
        changes = {"population.ages": str(ages), "population.households": str(households)}
        towns = {
            "built-in": summarise(Scenario.load("town")),
            "seaside": summarise(Scenario.load("town", changes)),
        }
    print(f"No distancing, mean of {RUNS} outbreaks. The seaside town is invented.")
    print(pd.DataFrame(towns).T.round(1))
