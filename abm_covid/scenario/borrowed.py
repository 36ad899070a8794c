"""What a scenario for another place or disease still takes from Delta in Australia."""

from fnmatch import fnmatchcase
from typing import Any

from abm_covid.scenario.country import is_british_nation
from abm_covid.scenario.implied import (
    GDP,
    INCOME_GROUP,
    TRADED_GOODS,
    lacks_hemisphere,
    price_keys,
)
from abm_covid.scenario.response import AUSTRALIAN_GDP_PER_PERSON


def still_borrowed(scenario: Any) -> list[str]:
    """A sentence on each, with the setting that replaces it. Empty for a built-in scenario.

    The order is that of their usual influence on a decision, and is not measured on this one.
    """
    people = scenario.population
    economics = scenario.economics
    is_abroad = bool(people.country) and not _is_australia(scenario)
    if not (is_abroad or scenario.disease.preset or economics.gdp_per_person):
        return []

    def kept(key: str) -> bool:
        origin = scenario._origin(key)
        return origin is None or origin.is_implied

    prices = _australian_prices(scenario)
    gdp = economics.gdp_per_person
    sentences = {
        f"These prices are Australia's{_scaled(scenario, prices)}: {', '.join(prices)}."
        + ("" if gdp else f" {GDP} scales them all."): prices,
        "The disease is COVID-19's Delta variant (disease.preset).": scenario.disease.name
        == "delta"
        and not scenario.disease.preset,
        borrowed_from_delta(scenario): True,
        "The ages and the life table are Australia's (population.country).": not (
            people.country or people.ages or people.people or people.file
        ),
        "The vaccine rollout is that of New South Wales in 2021 (vaccination.campaign, or "
        "vaccination.rollout).": scenario.vaccination.rollout == "nsw"
        and not scenario.vaccination.campaign.daily_doses,
        "What the measures do comes from COVID-19 in Australia and Europe (levers.strength).": kept(
            "levers.strength"
        ),
        _beds(scenario): True,
        "The share of infections that is detected is assumed "
        "(detection.symptomatic_probability).": kept("detection.symptomatic_probability"),
        _contacts(scenario): True,
        _season(scenario): True,
        f"Runs from day 0 begin on {scenario.start_date}, whatever the season (start_date).": kept(
            "start_date"
        )
        and scenario.transmission.seasonality.amplitude,
        "The sizes of schools and workplaces, and the share who work, are Australia's "
        "(population.employment_rate).": kept("population.employment_rate"),
        "Household sizes are estimated (population.mean_household_size, or "
        "population.households).": people.country
        and not (people.households or people.people or people.mean_household_size),
    }
    return [sentence for sentence, holds in sentences.items() if sentence and holds]


def local_warnings(scenario: Any) -> list[str]:
    """Warnings on prices and beds that are still Australia's, in another currency or country."""
    economics = scenario.economics
    found: list[str | None] = []
    is_abroad = scenario.population.country and not _is_australia(scenario)
    prices = [] if economics.gdp_per_person else _australian_prices(scenario)
    if prices and (is_abroad or economics.currency not in ("$", "A$", "AUD")):
        found.append(
            f"These prices are still in Australian dollars, as is the default WTP: "
            f"{', '.join(prices)}. Set each, or set {GDP} to scale them all."
        )
    if is_british_nation(country := scenario.population.country or ""):
        found.append(f"{country} has no figures of its own here, so the United Kingdom's are used.")
    if is_abroad and not scenario._choices.group:
        found.append(_beds(scenario))
    return list(filter(None, [*found, _season(scenario)]))


def _contacts(scenario: Any) -> str | None:
    contacts = scenario.transmission.contacts
    country = scenario.population.country
    if contacts == "paper":
        return "Contact at home, school and work is the paper's (transmission.contacts)."
    if contacts == "survey" and not (country or scenario.population.file):
        return "Contacts by age are Australia's (population.country, or transmission.contacts)."
    return None


def _season(scenario: Any) -> str | None:
    if scenario.transmission.seasonality.amplitude:
        return None
    if not lacks_hemisphere(type(scenario), scenario._choices):
        return None
    return (
        f"{scenario.disease.preset} has no season here, as it is not known when winter is. Set "
        "population.country, or transmission.seasonality.amplitude and peak_day."
    )


def _is_australia(scenario: Any) -> bool:
    return scenario.population.country.lower() in ("australia", "au", "aus")


def _australian_prices(scenario: Any) -> list[str]:
    def is_used(key: str) -> bool:
        section, name, *_ = key.split(".")
        return (
            scenario.levers.uses(name)
            if section == "levers"
            else section != "care" or scenario.care.enabled
        )

    keys = filter(is_used, price_keys(scenario.__class__))
    return [key for key in keys if scenario.value(key) and not scenario._is_users(key)]


def _scaled(scenario: Any, prices: list[str]) -> str:
    if not (gdp := scenario.economics.gdp_per_person):
        return ""
    factor = float(f"{gdp / AUSTRALIAN_GDP_PER_PERSON:.3g}")
    scaled = f" times {factor:,.12g}, by GDP per person"
    if set(TRADED_GOODS).isdisjoint(prices):
        return scaled
    if scenario._choices.group:
        return f"{scaled}; or for masks and tests, which are traded, by an estimated exchange rate"
    return f"{scaled}. That is crude for traded goods such as masks and tests ({INCOME_GROUP})"


def _beds(scenario: Any) -> str | None:
    origins = {key: scenario._origin(key) for key in ("care.ward_beds", "care.icu_beds")}
    keys = [key for key, origin in origins.items() if origin is None or origin.is_implied]
    if not (scenario.care.enabled and keys):
        return None
    beds = ", ".join(f"{key} = {scenario.value(key) or 'unlimited'}" for key in keys)
    if group := scenario._choices.group:
        return f"The free beds per 100,000 people are those usual at {group} income: {beds}."
    return (
        f"The hospital beds per 100,000 people are still assumed: {beds}. Set your own, or "
        f"{INCOME_GROUP}."
    )


def borrowed_from_delta(scenario: Any) -> str | None:
    """A sentence on what a disease of another name still takes from the defaults, if anything."""
    disease = scenario.disease
    care = scenario.care
    economics = scenario.economics

    def is_default(section: Any, pattern: str) -> bool:
        fields = {n: f for n, f in type(section).model_fields.items() if fnmatchcase(n, pattern)}
        return all(getattr(section, name) == field.default for name, field in fields.items())

    if is_default(disease, "name"):
        return None
    vaccination = scenario.vaccination
    by_severity = economics.illness == "by_severity"
    is_vaccinated = vaccination.coverage or vaccination.is_rolled_out
    left = {
        "the durations (disease.*_days)": is_default(disease, "*_days"),
        "symptoms (disease.symptoms_by_age)": not disease.symptoms_by_age
        and is_default(disease, "*_symptomatic_fraction"),
        "deaths (disease.fatality_by_age)": is_default(disease, "fatality_*"),
        "admissions (care.admission_by_age)": care.enabled and is_default(care, "admission_*"),
        "the vaccines (vaccination.vaccines)": is_vaccinated
        and not vaccination.has_own_primary_course,
        "illness (economics.illness)": not by_severity and is_default(economics, "illness_*"),
        "long COVID (economics.by_severity)": by_severity
        and not disease.is_covid
        and is_default(economics.by_severity, "long_covid_share"),
    }
    listed = ", ".join(name for name, is_left in left.items() if is_left)
    return (
        f"The disease is {disease.name}, but these are still Delta's: {listed}." if listed else None
    )
