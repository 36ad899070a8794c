"""How the lead series, be it cases, admissions or deaths, follows from infections."""

from typing import NamedTuple, Self

import numpy as np

from abm_covid.disease import Variant
from abm_covid.disease.natural_history import risks_by_age
from abm_covid.population import get_population
from abm_covid.scenario import Scenario

DETECTION = ("detection.symptomatic_probability", "detection.asymptomatic_probability")
# These are assumed.
TYPICAL_SYMPTOMATIC_SHARE = 0.5  # until the agents have shown theirs
_LEFT_BY_VACCINES = 0.2  # of the risk of admission or death, until the agents have shown that too
_VACCINATED_IN_A_ROLLOUT = 0.5
_DELAY_SD_DAYS = {"cases": 2.0, "admissions": 2.5, "deaths": 5.0}
_SAMPLE_PEOPLE = 10_000  # enough to have the place's ages


class Link(NamedTuple):
    """From an infection to its event in one series, as the scenario has it.

    Attributes:
        share: A first guess of the infections that have the event.
        delay_days, delay_sd_days: The mean and the spread of the time to it.
    """

    share: float
    delay_days: int
    delay_sd_days: float

    @classmethod
    def of(cls, scenario: Scenario, target: str) -> Self:
        """The link to "cases", "admissions" or "deaths"."""
        disease = scenario.disease
        care = scenario.care
        detection = scenario.detection
        if target == "cases":
            weights = [scenario.value(key) + 1e-12 for key in DETECTION]
            delays = (detection.symptomatic_delay_days, detection.asymptomatic_delay_days)
            onset = disease.incubation_days if detection.delay_from == "onset" else 0
            days = onset + float(np.average(delays, weights=weights))
            share = detected_share(scenario, TYPICAL_SYMPTOMATIC_SHARE)
            return cls(share, round(days), _DELAY_SD_DAYS[target])
        people = scenario.population
        if not (people.file or people.people or people.areas):  # the ages are all that is needed
            people = people.model_copy(
                update={"size": _SAMPLE_PEOPLE, "agents": None, "geography": "town"}
            )
        risks = risks_by_age(disease, care, Variant(disease.name))[get_population(people).age]
        vaccination = scenario.vaccination
        vaccinated = _VACCINATED_IN_A_ROLLOUT if vaccination.is_rolled_out else vaccination.coverage
        _, death, admission, _ = risks.mean(axis=0) * (1 - vaccinated * (1 - _LEFT_BY_VACCINES))
        admitted_days = disease.incubation_days + care.onset_to_admission_days
        if target == "admissions":
            return cls(float(admission), round(admitted_days), _DELAY_SD_DAYS[target])
        # Without hospitals, agents die as their infection ends.
        days = admitted_days + care.ward_days[-1] if care.enabled else disease.infectious_days
        return cls(float(death), round(days), _DELAY_SD_DAYS[target])


def detected_share(scenario: Scenario, symptomatic_share: float) -> float:
    """The share of infections that the scenario's settings detect."""
    with_symptoms, without = (scenario.value(key) for key in DETECTION)
    return symptomatic_share * with_symptoms + (1 - symptomatic_share) * without


def visibility(scenario: Scenario, lead: str, symptomatic_share: float) -> float:
    """What the share of infections in the lead series is in proportion to, between draws."""
    if lead == "cases":
        return detected_share(scenario, symptomatic_share)
    return scenario.disease.severity
