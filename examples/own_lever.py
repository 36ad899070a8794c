"""A lever of your own, learned and reported beside the built-in ones.

Usage: python own_lever.py [EPISODES [RUNS]]
"""

import sys

import analysis
from abm_covid import Lever


class Ventilation(Lever):
    """Air filters in classrooms and at work. The values are illustrative."""

    def contact(self, place):
        return 1 - 0.6 * self.level if place in ("classroom", "workplace") else 1.0

    def weekly_cost(self):
        return 1.5 * self.level * self.model.population.size


if __name__ == "__main__":
    result = analysis.study(
        "town",
        plugin=[Ventilation],
        set={"levers.decided": ["distancing", "masks"]},
        sd_max=[0.3],  # beside a lockdown, which ends the outbreak, the filters would not pay
        wtp=[10_000],
        episodes=int(sys.argv[1]) if len(sys.argv) > 1 else 1000,
        runs=int(sys.argv[2]) if len(sys.argv) > 2 else 200,
    )
    results = result.tables["results"].set_index("policy")
    print(results[["loss", "distancing_level", "masks_level", "ventilation_level"]].round(2))
    print("\nDALYs of net benefit that the learned policy loses without each lever")
    lost = result.tables["contributions"].query("policy == 'adaptive'").set_index("lever")
    print(lost["nhb_lost"].round(1).to_string())
