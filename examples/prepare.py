"""What should Kenya buy before the next pandemic? Usage: python prepare.py [DRAWS] [EPISODES]

Every price and every chance here is invented. Put your own in their place.
"""

import sys

import analysis
from abm_covid import Scenario

KENYA = Scenario.load(
    "city",  # hospitals and four levers
    {
        "population.country": "Kenya",
        "population.size": "all",
        "economics.currency": "KSh",
        "economics.gdp_per_person": 280_000,
        "economics.price_year": 2023,
        "economics.discount_rate": 0.03,
        "episode.weeks": 52,  # long enough to wait for a vaccine
        "vaccination.dose_cost": 400,
        "treatment.course_cost": 600,
        "care.icu_bed_yearly_cost": 3_000_000,
    },
)
CHANCES_A_YEAR = {"influenza-1918": 0.01, "influenza-2009": 0.02, "ancestral": 0.02}


def vaccine(day, fixed_cost):
    """A vaccine on that day after the pathogen is recognised abroad, which is 30 days before."""
    return {
        "seeding.arrival_days": 30,
        "vaccination.campaign": {"start_day": day, "daily_doses": 1000, "doses_each": 2},
        "economics.fixed_cost": fixed_cost,  # such as a factory, or an advance contract
    }


OPTIONS = {
    "a vaccine in 100 days": vaccine(100, 6e9),
    "a vaccine in 200 days": vaccine(200, 2e9),
    "a vaccine in 300 days": vaccine(300, 0.5e9),
    "antivirals for 10%": {"treatment.courses": 10_000},
    "twice the ICU beds": {"care.icu_beds": 2 * KENYA.care.icu_beds},
}

if __name__ == "__main__":
    sizes = dict(zip(("draws", "episodes"), map(int, sys.argv[1:]), strict=False))
    result = analysis.appraise(
        KENYA, option=OPTIONS, pathogen=CHANCES_A_YEAR, years=20, out="results/prepare", **sizes
    )
    print(result)
