"""A first outbreak: the paper's town at three fixed levels of social distancing."""

import matplotlib.pyplot as plt
import pandas as pd

from abm_covid import EpidemicModel

RUNS = 100
DAYS = 140

if __name__ == "__main__":
    model = EpidemicModel("town")
    tables = {}
    for level in (0.0, 0.3, 0.5):
        for seed in range(RUNS):
            model.reset(seed)  # the same people, a new outbreak
            model.sd_level = level
            model.run_days(DAYS)
            tables[level, seed] = model.datacollector.get_model_vars_dataframe()

    days = pd.concat(tables, names=["level", "seed"])
    totals = days.groupby("level")[["incidence", "deaths", "dalys", "cost"]].sum() / RUNS
    print(totals.round(1))

    curves = days.pivot_table("incidence", index="day", columns="level")
    curves.plot(ylabel="New infections a day", title=f"The town, mean of {RUNS} outbreaks")
    plt.savefig("first_outbreak.png")
    print("Saved first_outbreak.png")
