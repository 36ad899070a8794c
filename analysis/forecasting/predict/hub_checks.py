"""Whether a submission's name, disease and place are what a hub would take them for."""

import logging
import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from pathlib import Path

import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.files.text import read_bytes
from abm_covid.inputs.reading import collecting, listing
from abm_covid.scenario import Scenario
from abm_covid.scenario.country import find_country
from abm_covid.support import stored
from analysis.observed.known import lead_of
from analysis.observed.series import region_of, reported

log = logging.getLogger(__name__)

_NAMES = re.compile(r"([\w+]+)-([\w+]+)", re.A)
_USUAL_NAME_LENGTH = 16  # in the hubverse's template of the schema
_SCHEMA = "model-metadata-schema.json"
_DISEASES = {
    "COVID-19": r"covid|sars.?cov",
    "influenza": r"(?<![a-z])flu|influenza",
    "RSV": r"(?<![a-z])rsv|syncytial",
}


def require_valid_name(model: str, tasks: Path) -> None:
    """Refuse a TEAM-NAME that the schema beside `tasks` would, or else the usual schema."""
    if not (parts := _NAMES.fullmatch(model)):
        raise InputError(
            f"--model {model[:60]}: write it as TEAM-NAME, with one hyphen, and otherwise "
            "only letters, digits and underscores."
        )
    schema = tasks.with_name(_SCHEMA)
    for key, name in zip(("team_abbr", "model_abbr"), parts.groups(), strict=True):
        most = _USUAL_NAME_LENGTH
        fix = f"Shorten it, or put the hub's {_SCHEMA} beside --hub if that allows more."
        if schema.is_file():
            with suppress(ValueError, LookupError, TypeError):
                rules = stored.read_json(read_bytes(schema, "--hub"))["properties"][key]
                most = int(rules["maxLength"])
                fix = "Shorten it."
        if len(name) > most:
            raise InputError(f"--model: {name[:60]} has over {most} characters. {fix}")


def disease_in(text: str) -> str | None:
    """The one disease that a target's name or description speaks of, if it is one that we know."""
    found = [name for name, pattern in _DISEASES.items() if re.search(pattern, text, re.I)]
    return found[0] if len(found) == 1 else None


def disease_to_submit(scenario: Scenario, at_hub: Collection[str]) -> str | None:
    """Which of the diseases that a hub's targets name was forecast. None if they name none."""
    disease = scenario.disease
    ours = "COVID-19" if disease.is_covid else disease_in(disease.name) or disease.name
    is_stated = bool(disease.preset) or disease.name != type(disease)().name
    if not at_hub or (is_stated and ours in at_hub):
        return ours if at_hub else None
    fix = "Set disease.preset, or disease.name"
    if is_stated:
        raise InputError(f"it takes {listing(at_hub)}, and this is a forecast of {ours}. {fix}.")
    if len(at_hub) > 1:
        raise InputError(f"it takes {listing(at_hub)}, and the scenario names no disease. {fix}.")
    [theirs] = at_hub
    if theirs != ours:
        log.warning(
            "Warning: the hub takes %s, and the scenario has Delta's course. %s.", theirs, fix
        )
    return theirs


def require_same_place(
    scenario: Scenario, as_of: date, location: str, locations: Collection[str]
) -> None:
    """Refuse to file one place's forecast as another's. `locations` are all of the hub's codes."""
    region = region_of(scenario)
    if region is not None and region.casefold() == location.casefold():
        return
    own = _counts(scenario, as_of)
    named = _counts(scenario, as_of, location)
    if named is not None and own is not None and named.equals(own):
        return  # a name and a code for the same rows
    place = region or scenario.population.country
    if region is None:  # a file of one place may still say which
        place = next((x for x in locations if _counts(scenario, as_of, x) is not None), place)
    countries = {_country(place), _country(location) if location.isalpha() else None}
    if named is not None or place in locations or len(countries - {None}) > 1:
        if place == location:
            return
        raise InputError(
            f"--location {location}: the counts are those of {place}. Give that place's code, or "
            f"set observed.{lead_of(scenario)}.region to {location}."
        )
    if region is not None and (None in countries or len(countries) > 1):
        log.warning("Warning: the counts of %s are filed as %s. Check that code.", region, location)


def _counts(scenario: Scenario, as_of: date, region: str | None = None) -> pd.Series | None:
    """The leading series of a region, or as the scenario has it. None if its file has no such."""
    lead = lead_of(scenario)
    if (source := getattr(scenario.observed, lead)) is None:
        return None
    with collecting(), suppress(InputError):
        if region is not None:
            there = {lead: source.model_copy(update={"region": region})}
            scenario = scenario.model_copy(update={"observed": type(scenario.observed)(**there)})
        table = reported(scenario, lead, as_of)
        return None if table is None else table["count"]
    return None


def _country(name: str | None) -> str | None:
    with suppress(InputError):
        return None if name is None else find_country(name).name
    return None
