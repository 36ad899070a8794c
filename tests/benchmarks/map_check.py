"""How unevenly New South Wales's Delta wave fell on its local government areas, and the model's.

    python tests/benchmarks/map_check.py AREAS CASES [RUNS] [LEVEL] [KEY=VALUE ...]

AREAS has code, population, latitude and longitude. CASES is NSW Health's, by notification_date and
lga_code19. The runs are `nsw` at one level, to 10 September 2021, and nothing is fitted.
"""

import sys

import numpy as np
import pandas as pd

from abm_covid import EpidemicModel, Scenario

FIRST, LAST = "2021-06-16", "2021-09-10"
SEEDINGS = {
    "within 50 km of the airport": {},
    "Waverley": {"seeding.areas": ["18050"], "seeding.radius_km": None},
    "Waverley and Fairfield": {"seeding.areas": ["18050", "12850"], "seeding.radius_km": None},
}


def worst_hit_share(cases, people):
    """The share of cases among the 30% of people whose areas had the highest rates."""
    order = np.argsort(-cases / people)
    shares = [np.r_[0, np.cumsum(x[order])] / x.sum() for x in (people, cases)]
    return np.interp(0.3, *shares)


def main(areas, file, runs=5, level=0.4, *changes):
    real = pd.read_csv(file).dropna(subset="lga_code19")
    real = real[real["notification_date"].between(FIRST, LAST)]
    real = real.groupby(real["lga_code19"].astype(str).str[:5])["cases"].sum()
    for name, seeding in SEEDINGS.items():
        scenario = Scenario.load("nsw", {"population.areas": areas} | seeding).updated(changes)
        model, rows = EpidemicModel(scenario, sd_level=float(level)), []
        places = model.population.districts
        seen, people = real.reindex(places.names, fill_value=0).to_numpy(), places.people
        for seed in range(int(runs)):
            model.reset(seed)
            model.run_days((pd.Timestamp(LAST) - pd.Timestamp(FIRST)).days + 1)
            log = model._state.log
            detected = log["person"][log["detected_step"] < 2 * model.day]
            cases = np.bincount(places.of_person[detected], minlength=len(people))
            rates = np.corrcoef(cases / people, seen / people)[0, 1]
            rows.append((worst_hit_share(cases, people), rates, cases.sum()))
        table = pd.DataFrame(rows, columns=["share", "correlation", "cases"])
        print(name, table.quantile([0, 0.5, 1]).round(2), sep="\n")
    print("Real share:", worst_hit_share(seen, people).round(2), "of", seen.sum())


if __name__ == "__main__":
    main(*sys.argv[1:])
