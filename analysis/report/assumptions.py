"""The scenario, as the report lists it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from abm_covid.economics import years_lost_way
from abm_covid.scenario import Scenario, keys, layers, preset_files
from abm_covid.scenario.fields import flatten
from abm_covid.scenario.levers import STRENGTH_KEYS
from analysis.comparison.stored import StoredStudy

_ALWAYS_LISTED = (
    "disease.kappa",
    "disease.asymptomatic_infectivity",
    "disease.incubation_days",
    "disease.infectious_days",
    "vaccination.coverage",
    "vaccination.rollout",
    "detection.symptomatic_probability",
    "detection.asymptomatic_probability",
    "interventions.trigger_cases",
    "interventions.contact_reduction",
    "interventions.isolation_compliance",
    "interventions.quarantine_compliance",
    "economics.weekly_cost_per_person",
    "economics.years_lost",
    "economics.illness",
    "economics.discount_rate",
)
_PAPERS_ILLNESS = ("economics.illness_mean_days", "economics.disability_weight")
_SET_BY_AS_OF = ("start_date", "interventions.trigger_cases")  # which older folders do not record
_FITTED = (*STRENGTH_KEYS, "levers.strength", "behaviour.reaction")  # from today
_ANCHORED = ("disease.kappa", "disease.r0")  # from today, a contact factor undoes their draws
_CARE = ("care.ward_beds", "care.icu_beds", "episode.overflow_ceiling")


def years_lost(study: StoredStudy) -> str | None:
    """How a death was counted, unless only a saved population knows."""
    scenario = study.scenario
    if (burden := study.tables.get("burden")) is not None:
        return burden.query("counted and cause == 'death'")["counting"].iloc[0]
    if scenario.population.file:
        return scenario.economics.years_lost
    return years_lost_way(
        scenario.economics, bool(scenario.population.life_table or scenario.population.country)
    )


def beds(scenario: Scenario, people: int) -> dict[str, int]:
    """The place's beds in all ("hospital") and in intensive care ("icu"), where limited."""
    ward, icu = scenario.care.capacity(people)
    return {} if icu is None else {"icu": icu} | ({} if ward is None else {"hospital": ward + icu})


def parameters(
    scenario: Scenario, levers: Sequence[str], years_lost: str | None, as_of: bool
) -> list[dict[str, Any]]:
    """Rows for the main settings, and every one that differs from the built-in scenario.

    Args:
        levers: Those in use, whose settings are listed too.
        years_lost: How a death was counted.
        as_of: Whether runs start from a date, which sets some settings itself.
    """
    settings = scenario.settings()
    fields = dict(keys.parameters(Scenario))
    version = {"model_version": scenario.model_version}
    base = Scenario.load(scenario.base, version)
    changed = flatten(keys.difference(settings, base.settings()))
    rows = []
    money = scenario.economics.currency
    always = [*_ALWAYS_LISTED, *(f"levers.{name}" for name in levers)]
    always += _PAPERS_ILLNESS * (scenario.economics.illness == "paper")
    always = [key for key in always if key != "disease.kappa" or not scenario.disease.r0]
    always += _CARE * scenario.care.enabled
    if scenario.vaccination.is_rolled_out:  # which takes the place of coverage
        always.remove("vaccination.coverage")
    for key, field in fields.items():
        is_changed = any(f"{name}.".startswith(f"{key}.") for name in changed)
        is_main = any(f"{key}.".startswith(f"{name}.") for name in always)
        if is_main or (is_changed and key not in ("name", "uncertainty")):
            notes: Any = field.json_schema_extra
            origin, source = origin_and_source(scenario._origin(key), notes)
            value = years_lost if key == "economics.years_lost" else scenario.value(key)
            if key == preset_files.KEY and preset_files.is_own_preset(value):
                value = Path(str(value))
            unit = {"share": "", "currency": money}.get(notes["unit"], notes["unit"])
            rows.append(
                {
                    "key": key,
                    "value": as_text(value),
                    "unit": unit if _is_numeric(value) else "",
                    "origin": "--as-of" if as_of and key in _SET_BY_AS_OF else origin,
                    "source": source,
                    "meaning": field.description,
                }
            )
    return rows


def origin_and_source(origin: layers.Origin | None, notes: Any) -> tuple[str, str]:
    """The name of the layer that set a value, and the evidence. `notes` are the parameter's."""
    if origin is None:
        return notes["origin"], notes["source"]
    if origin.layer == layers.BASE:
        return origin.name, origin.source
    if origin.layer in (layers.FILE, layers.CHANGE):
        return "changed", origin.source
    return origin.layer, origin.source


def distributions(
    scenario: Scenario, draws: pd.DataFrame | None, as_of: bool
) -> list[dict[str, str]]:
    """Each uncertain parameter: its point estimate, what it was drawn from, and what was drawn.

    Args:
        draws: The table of that name, with a column for each parameter.
        as_of: Whether runs start from a date. Some parameters then follow the fit.
    """
    if draws is None:
        return []
    rows = []
    for key in draws.columns.drop("draw"):
        is_fitted = as_of and key in _FITTED
        if not (is_fitted or key in scenario.uncertainty):
            continue
        low, median, high = draws[key].quantile([0.025, 0.5, 0.975])
        rows.append(
            {
                "key": key,
                "value": "fitted" if is_fitted else as_text(scenario.value(key)),
                "drawn_from": "the posterior, given the counts"
                if is_fitted
                else _prior(scenario, key, as_of),
                "median": _rounded(median),
                "interval": f"{_rounded(low)} to {_rounded(high)}",
            }
        )
    return rows


def _prior(scenario: Scenario, key: str, as_of: bool) -> str:
    law = scenario.uncertainty[key]
    text = f"{law.distribution}: {as_text(law.model_dump(exclude={'distribution'}))}"
    if as_of and key in _ANCHORED:
        return f"{text}. Contact is then scaled to the recent counts, which mostly undoes the draw"
    return text


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _is_numeric(value: Any) -> bool:
    """Whether it is a number or a table of them. The "unit" of anything else names its kind."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, tuple | list):
        return bool(value) and all(map(_is_numeric, value))
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_text(value: Any) -> str:
    """A setting's value, for a reader."""
    if hasattr(value, "model_dump"):
        value = value.model_dump()
    if isinstance(value, dict):
        given = {key: item for key, item in value.items() if item not in (None, (), [], {})}
        if given.get("text"):
            given["text"] = "of a DataFrame"
        return "; ".join(f"{key}: {as_text(item)}" for key, item in given.items()) or "none"
    if isinstance(value, tuple | list):
        return ", ".join(map(as_text, value)) or "none"
    if isinstance(value, Path):
        return value.name  # the report is handed on, and the author's folders need not be
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    return "unset" if value is None else str(value)
