"""Reading every table of a scenario, each on its own, so that no question hides another table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pydantic import BaseModel

from abm_covid.errors import InputError
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.readers.ages import read_ages
from abm_covid.inputs.readers.areas import read_areas
from abm_covid.inputs.readers.cases_by_age import read_cases_by_age
from abm_covid.inputs.readers.commuting import read_commuting
from abm_covid.inputs.readers.contacts import read_contacts
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.readers.households import read_households
from abm_covid.inputs.readers.life_tables import read_life_table
from abm_covid.inputs.readers.people import read_people
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.reading import Reading, collecting
from abm_covid.inputs.source import Source
from abm_covid.population import population_size
from abm_covid.population.census import read_census
from abm_covid.scenario import Scenario
from abm_covid.scenario.people import PopulationSettings
from analysis.observed.series import region_of

_CENSUS = {  # the reader, what its figures are, and what they are by, from which number
    "population.ages": (read_ages, "people", "age", 0),
    "population.households": (read_households, "households", "size", 1),
    "population.life_table": (read_life_table, "remaining_years", "age", 0),
}
_LISTS = {"population.people": read_people, "population.commuting": read_commuting}


@dataclass
class Account:
    """What became of one table.

    Attributes:
        setting, source: Its key in the scenario, such as "observed.cases", and that key's value.
        figures, reading: What the model is given, and how it was read. None if it was refused.
        question: The refusal that a command which uses the table would stop with, if any.
    """

    setting: str
    source: Source
    figures: pd.DataFrame | None = None
    reading: Reading | None = None
    warnings: list[str] = field(default_factory=list)
    question: str | None = None


def accounts_of(scenario: Scenario) -> list[Account]:
    """An account of each table that the scenario names, in the order of its settings."""
    accounts = {key: Account(key, source) for key, source in _sources(scenario)}
    for account in accounts.values():
        if scenario.population.file and account.setting.startswith("population."):
            account.warnings = [f"{account.setting}: not read, as population.file stands in."]
            continue
        readings: list[Reading] = []
        with collecting(readings) as account.warnings:
            try:
                account.figures = _figures(account.setting, account.source, scenario)
                account.reading = readings[-1]
                _check_with_others(account, accounts, scenario)
            except InputError as error:
                account.question = str(error)
    _check_region([accounts[key] for key in _CENSUS if key in accounts], scenario.population)
    return list(accounts.values())


def _check_region(census: list[Account], settings: PopulationSettings) -> None:
    """Ask as the other commands do, if `population.region` is in none of the census tables."""
    if not settings.region or settings.file:
        return
    for account in census:
        if not account.reading or ("region" in account.reading.used and not account.source.region):
            return
    try:
        with collecting():
            read_census(settings)
    except InputError as error:
        if not census:
            raise
        census[0].question = str(error)


def _sources(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, Source]]:
    for name in type(section).model_fields:
        value = getattr(section, name)
        if isinstance(value, Source):
            yield prefix + name, value
        elif isinstance(value, BaseModel):
            yield from _sources(value, f"{prefix}{name}.")


def _figures(setting: str, source: Source, scenario: Scenario) -> pd.DataFrame:
    """One table, read as the commands read it."""
    region = scenario.population.region
    section, _, name = setting.partition(".")
    if setting in _CENSUS:
        read, what, by, first = _CENSUS[setting]
        values = read(source, setting, region)
        return pd.DataFrame({by: np.arange(len(values)) + first, what: values})
    if setting in _LISTS:
        return _LISTS[setting](source, setting)
    if setting == "population.areas":
        return read_areas(source, setting, traits=True)
    if setting == "vaccination.rollout":
        return read_doses(source, setting, region)
    if section == "transmission":
        ages, contacts = read_contacts(source, setting, _people_by_age(scenario))
        matrix = pd.DataFrame(contacts, ages, [f"with_{age}" for age in ages])
        return matrix.rename_axis("age").reset_index()
    if name == "cases_by_age":
        cases = read_cases_by_age(source, setting, None, region_of(scenario)).add_prefix("from_")
        is_dated = isinstance(cases.index, pd.DatetimeIndex)
        return cases.rename_axis("date").reset_index(drop=not is_dated)
    what = "cases" if name == "imported" else name
    return read_reports(source, setting, what, None, region_of(scenario)).reset_index()


def _people_by_age(scenario: Scenario) -> np.ndarray:
    """The ages against which a contact matrix is checked: the scenario's, if they can be read."""
    settings = scenario.population
    with collecting(), suppress(InputError):  # those tables have their own turn
        shares = read_census(settings).age_shares
        if settings.people:
            ages = read_people(settings.people, "population.people")["age"]
            return np.bincount(ages, minlength=len(shares))
        return shares
    return read_census(PopulationSettings()).age_shares


def _check_with_others(account: Account, accounts: dict[str, Account], scenario: Scenario) -> None:
    """The checks of an observed series against the people and the cases, as far as those read."""
    section, _, name = account.setting.partition(".")
    if section != "observed" or name == "cases_by_age":
        return
    counts = _counts(account)
    people = accounts.get("population.people")
    if people is None or scenario.population.file:
        plausibility.check_against_people(counts, name, population_size(scenario.population))
    elif people.figures is not None:
        plausibility.check_against_people(counts, name, len(people.figures))
    cases = accounts.get("observed.cases")
    if name in ("deaths", "admissions") and cases and cases.figures is not None:
        plausibility.check_against_cases(counts, name, _counts(cases))


def _counts(account: Account) -> pd.Series:
    assert account.figures is not None
    return account.figures.set_index("date")["count"]
