"""The settings that a visitor can change, as SolaraViz's `model_params`."""

import math
import re
from collections.abc import Mapping
from typing import Any

from abm_covid.errors import InputError
from abm_covid.population import population_size
from abm_covid.scenario import Scenario
from abm_covid.viz.town_plan import require_drawable

_SCENARIO_KEYS = {
    "population": "population.size",
    "coverage": "vaccination.coverage",
    "kappa": "disease.kappa",
    "r0": "disease.r0",
}


def model_params(scenario: Scenario, sd_max: float, wtp: float, seed: int) -> dict[str, Any]:
    """The controls at their starting values, except those that the scenario's files fix."""
    kappa = scenario.disease.kappa
    params = {
        "coverage": _slider("Vaccine coverage", scenario.vaccination.coverage, 1, 0.01),
        "kappa": _slider("Transmissibility κ", kappa, max(12, math.ceil(kappa)), 0.1),
        "sd_max": _slider("Maximum distancing", sd_max, 1, 0.01),
        "population": _text("Population", population_size(scenario.population)),
        "seed": _text("Seed", seed),
        "wtp": _text(f"Willingness to pay (WTP), {scenario.economics.currency} a DALY", wtp),
    }
    if scenario.vaccination.is_rolled_out:
        del params["coverage"]
    if r0 := scenario.disease.r0:
        params = {"r0": _slider("R0", r0, max(8, math.ceil(r0)), 0.01) | {"min": 0.1}} | params
        del params["kappa"]
    if scenario.population.file is not None:
        del params["population"]
    return params


def read_controls(scenario: Scenario, values: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `SteeredModel` that the controls' values stand for."""
    changes = {name: values[name] for name in _SCENARIO_KEYS if name in values}
    if "population" in changes:
        changes["population"] = _whole("Population", changes["population"], 10, "2393")
        require_drawable(changes["population"])
    settings = {_SCENARIO_KEYS[name]: value for name, value in changes.items()}
    moved = {key: value for key, value in settings.items() if value != scenario.value(key)}
    return {
        "config": scenario.updated(moved),
        "sd_max": values["sd_max"],
        "wtp": _amount(values["wtp"]),
        "rng": _whole("Seed", values["seed"], 0, "1"),
    }


def _slider(label: str, value: float, most: float, step: float) -> dict[str, Any]:
    limits = {"min": 0, "max": most, "step": step}
    return {"type": "SliderFloat", "label": label, "value": value, **limits}


def _text(label: str, value: float) -> dict[str, Any]:
    return {"type": "InputText", "label": label, "value": str(value).removesuffix(".0")}


def _ungrouped(text: str | None) -> str:
    """50,000 and 50 000 as 50000. Any other comma stays, and is refused."""
    return re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", text or "").strip()


def _whole(label: str, text: str, least: int, example: str) -> int:
    digits = _ungrouped(text)
    if not re.fullmatch(r"\d{1,19}", digits) or int(digits) < least:
        raise InputError(
            f"{label} is “{text}”; give a whole number, {least} or more, as in {example}."
        )
    return int(digits)


def _amount(text: str) -> float:
    try:
        if 0.01 <= (amount := float(_ungrouped(text))) < math.inf:
            return amount
    except ValueError:
        pass
    raise InputError(f"Willingness to pay is “{text}”; give 0.01 or more, as in 50000.")
