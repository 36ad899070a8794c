"""Who should be vaccinated first? Bubar et al. 2021 (Science) asked that for the United States.

They found that ages 20-49 first gives the fewest infections, and 60+ first the fewest deaths unless
R is 1.2 or less. Usage: python who_first.py [RUNS] [R0 ...]
"""

import sys

import analysis

PLACE = {
    "population.country": "United States",
    "disease.preset": "ancestral",
    "uncertainty": None,
    "seeding.daily_mean": 70,  # for about a week, so that the outbreak is under way
    "interventions.travel_trigger_cases": 10,
    "care.ward_beds": None,
    "care.icu_beds": None,
    "economics.gdp_per_person": 64_000,
    "vaccination.dose_cost": 30,
    "vaccination.vaccines": {"mrna": {"against_infection": [0.9, 0.9], "days_to_peak": [0, 0]}},
    "vaccination.campaign": {"daily_doses": 200, "uptake": 0.7},  # to all ages alike
}
ORDERS = {
    f"{ages} first": {"vaccination.campaign.order": [ages, "0+"]}
    for ages in ("0-19", "20-49", "20+", "60+")
}

if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    for r0 in list(map(float, sys.argv[2:])) or (1.15, 1.3, 1.5, 2.6):
        result = analysis.appraise(
            "city",
            set=PLACE | {"disease.r0": r0},
            option=ORDERS,
            best_order=["deaths", "nhb"],
            plan="no measures: 0",
            draws=runs,
            runs_per_draw=1,
        )
        print(f"R0 = {r0}, among 100,000 people, beside all ages alike")
        table = result.tables["results"].set_index("option")
        print(table[["deaths_averted", "infections_averted", "nhb"]].round().to_string())
        for name, order in result.summary["orders"].items():
            print(f"The {name}: {', '.join(order['ancestral'])}")
