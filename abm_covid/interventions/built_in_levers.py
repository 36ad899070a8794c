"""Distancing, masks, school closure, and test and trace."""

import numpy as np

from abm_covid.economics import daily_distancing_cost
from abm_covid.engine import keyed
from abm_covid.engine.columns import DISTANCING
from abm_covid.interventions import closure
from abm_covid.interventions.lever import Lever

_OLDEST_AGE_WITHOUT_MASK = 10


class Distancing(Lever):
    """The level is the share of people who are told to distance. Others may do so unasked."""

    def weekly_cost(self) -> float:
        model = self.model
        return 7 * self.level * daily_distancing_cost(model.config.economics, model.population.size)

    def _impose(self, level: float | None) -> None:
        outbreak = self._outbreak
        scenario = self.model.config
        share = min((level or 0.0) * scenario.levers.strength_of("distancing"), 1.0)
        outbreak.now.distancing[0] = level is not None
        outbreak.now.compliance[0, DISTANCING] = share  # the kernel adds those who act unasked

    def _impose_locally(self, levels: np.ndarray) -> None:
        self._outbreak.arrays.districts["distancing"] = levels


class Masks(Lever):
    """Less transmission everywhere but at home."""

    def contact(self, place: str) -> float:
        levers = self.model.config.levers
        reduction = (1 - levers.masks.transmission) * levers.strength_of("masks")
        return 1.0 if place == "household" else max(1 - self.level * reduction, 0.0)

    def weekly_cost(self) -> float:
        wearers = self._outbreak.people_by_age[_OLDEST_AGE_WITHOUT_MASK + 1 :].sum()
        return self.level * int(wearers) * self.model.config.levers.masks.weekly_cost_per_person

    @staticmethod
    def _payers(ages: np.ndarray, is_pupil: np.ndarray) -> np.ndarray:
        return ages > _OLDEST_AGE_WITHOUT_MASK


class Schools(Lever):
    """The level is the share of schools closed. Which close first follows the seed."""

    def weekly_cost(self) -> float:
        pupils = int(np.sum(self.model.population.places.sizes("school")))
        prices = self.model.config.levers.schools
        per_pupil = prices.weekly_cost_per_pupil + prices.weekly_lost_learning_per_pupil
        return self.level * pupils * per_pupil

    def _impose(self, level: float | None) -> None:
        outbreak = self._outbreak
        if level:
            if not outbreak.schools_are_ranked:  # only now: it takes a while in a whole state
                people = outbreak.arrays.people
                population = self.model.population
                people["school_rank"] = closure.school_ranks(population)
                people["closure"] = closure.measure_by_person(population)
                outbreak.schools_are_ranked = True
            outbreak.now.first_school[0] = outbreak.draw(0, 0, keyed.FIRST_SCHOOL)
        strength = self.model.config.levers.strength_of("schools")
        outbreak.now.schools_level[0] = (level or 0.0) * strength

    def _impose_locally(self, levels: np.ndarray) -> None:
        strength = self.model.config.levers.strength_of("schools")
        self._outbreak.arrays.districts["schools_level"] = levels * strength

    @staticmethod
    def _payers(ages: np.ndarray, is_pupil: np.ndarray) -> np.ndarray:
        return is_pupil


class Tracing(Lever):
    """Test and trace. Its cost follows the cases and contacts, so the kernel books it."""

    def _impose(self, level: float | None) -> None:
        self._outbreak.now.tracing_level[0] = level or 0.0

    def _impose_locally(self, levels: np.ndarray) -> None:
        self._outbreak.arrays.districts["tracing_level"] = levels


BUILT_IN_LEVERS = (Distancing, Masks, Schools, Tracing)  # in the kernel's order
