"""Two variants compete while immunity wanes. The second's values are illustrative."""

import matplotlib.pyplot as plt
import pandas as pd

from abm_covid import DELTA, EpidemicModel, Person, Scenario, Variant

RUNS = 20
DAYS = 400
ESCAPE = Variant("escape", transmissibility=1.2, vaccine_escape=0.5, cross_immunity=0.9, arrival=30)


class TwoVariants(Person):
    """Delta comes on day 0, and a variant that partly escapes immunity on day 30."""

    variants = (DELTA, ESCAPE)


if __name__ == "__main__":
    waning = {"immunity.infection_half_life_days": 365, "immunity.vaccine_half_life_days": 180}
    model = EpidemicModel(Scenario.load("town", waning), person_class=TwoVariants)
    logs = []
    for seed in range(RUNS):
        model.reset(seed)
        model.run_days(DAYS)
        log = model.infection_log.to_dataframe()
        logs.append(log.assign(reinfections=log["person"].duplicated(), infections=1))

    log = pd.concat(logs)
    print(log.groupby("variant", observed=True)[["infections", "reinfections"]].sum() / RUNS)

    daily = pd.crosstab(log["day"].to_numpy(int), log["variant"].to_numpy()) / RUNS
    daily.rolling(7, center=True, min_periods=1).mean().plot(title=f"Mean of {RUNS} outbreaks")
    plt.gca().set(xlabel="Day", ylabel="New infections a day, 7-day mean")
    plt.legend(title="Variant")
    plt.savefig("two_variants.png")
    print("Saved two_variants.png")
