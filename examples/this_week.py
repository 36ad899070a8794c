"""From a file of cases by date to this week's advice, for a town of 20,000.

cases.csv is invented. The same from the shell, for a place of your own, is in docs/today.md.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import analysis
from abm_covid import Scenario

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 400
cases = Path(__file__).with_name("cases.csv")

# `city` has hospitals, partial detection and four levers. Leaving out its doubts saves time.
town = Scenario.load("city", {"population.size": 20_000, "uncertainty": None})
town = town.updated({"episode.weeks": 10, "episode.tail_weeks": 10, "observed.cases": cases})

# Last Monday: fit the outbreak so far, learn a policy from there, and try a plan of our own.
study = analysis.study(
    town,
    as_of="2021-07-26",
    in_force="masks since 2021-07-05",
    plan={"brief": "0.5 for three weeks, then masks"},
    episodes=episodes,
    runs=max(episodes // 10, 2),
)
print(study, end="\n\n")

# A week later, with the new counts and the levels that were set, ask the brief's rule again.
levels = {change["lever"]: change["level"] for change in study.summary["advice"][0]["changes"]}
measures = " + ".join(f"{lever}={level}" for lever, level in levels.items())
in_force = ["masks since 2021-07-05", f"{measures} since 2021-07-26"]
advice = analysis.advise(study, cases, use=study.summary["answer"]["policy"], in_force=in_force)
print(advice)

study.plot("outlook")
plt.savefig("this_week.png")
print("Saved this_week.png")
