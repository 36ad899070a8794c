"""A lever that no policy should buy. Give it as --plugin tests/benchmarks/placebo.py:Placebo."""

from abm_covid import Lever


class Placebo(Lever):
    """No effect, at the price of masks."""

    def contact(self, place):
        return 1.0

    def weekly_cost(self):
        wearers = int((self.model.population.age > 10).sum())
        return self.level * wearers * self.model.config.levers.masks.weekly_cost_per_person
