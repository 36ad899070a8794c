"""What would make an appraisal meaningless, and what would make it mislead."""

from collections.abc import Iterator, Sequence
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario import layers
from abm_covid.scenario.unused_settings import unused_settings
from analysis.appraisal.cases import Case

# The terms in which the pathogens are added up.
_TERMS = (
    "economics.discount_rate",
    "economics.currency",
    "economics.gdp_per_person",
    "economics.wtp_over_gdp",
    "economics.price_year",
    "episode.weeks",
    "episode.tail_weeks",
    "episode.charge_tail",
)


def require_alike(cases: Sequence[Case]) -> None:
    """Neither the terms nor what is bought in advance can depend on which pathogen comes."""
    first: dict[str, Case] = {}
    for case in cases:
        other = first.setdefault(case.option, case)
        theirs = _in_advance(other)
        for name, value in _in_advance(case).items():
            if value != theirs[name]:
                raise InputError(
                    f"--pathogen: {other.pathogen} and {case.pathogen} differ in {name}, which is "
                    "settled before either comes. Set that in the scenario."
                )


def _in_advance(case: Case) -> dict[str, Any]:
    purchase = case.purchase._replace(dose_cost=0)
    return {key: case.scenario.value(key) for key in _TERMS} | purchase._asdict()


def require_countable_beds(case: Case, base: Case) -> None:
    """Beds without a limit have no price, and would seem to save that of the others."""
    for bed in ("care.ward_bed", "care.icu_bed"):
        both = (case.scenario, base.scenario)
        is_priced = any(scenario.value(f"{bed}_yearly_cost") for scenario in both)
        if is_priced and len({scenario.value(f"{bed}s") is None for scenario in both}) > 1:
            raise InputError(
                f"--option {case.option}: beds that have a price need a number. Set {bed}s both "
                "in the scenario and in the option."
            )


def overruled(bases: Sequence[Case]) -> list[str]:
    """A warning if the user's own settings of a disease hold for every named pathogen."""
    origins = bases[0].scenario._origins
    own = {
        ".".join(path[:2])
        for path, origin in origins.items()
        if path[0] == "disease" and origin.layer in (layers.FILE, layers.CHANGE)
    }
    if not (keys := sorted(own - {"disease.preset"})):
        return []
    return [f"Every pathogen has your {', '.join(keys)} in place of its own. Is that meant?"]


def warnings_on(case: Case, base: Case) -> Iterator[str]:
    """What would make an option's worth mislead.

    Args:
        base: The scenario as it is, against the same pathogen.
    """
    scenario = case.scenario
    name = case.option
    changed = list(case.recipe.scenario._changes_from(base.recipe.scenario))
    for key, need in unused_settings(scenario, changed).items():
        yield f"In {name}, {key} has no effect without {need}."
    yield from _on_prices(case, base, changed)
    for key in sorted(base.scenario.uncertainty.keys() - scenario.uncertainty.keys()):
        yield f"{name} fixes {key}, which is drawn in the scenario as it is. That is in its worth."
    vaccination = scenario.vaccination
    before = base.scenario.vaccination
    if not vaccination.campaign.daily_doses:
        return
    if not before.campaign.daily_doses and (before.coverage or before.is_rolled_out):
        yield (
            f"The campaign of {name} takes the place of the scenario's own vaccination, and does "
            'not add to it. For a place with none, set vaccination.coverage=0 and rollout="none".'
        )
    first_day = vaccination.campaign.start_day + vaccination.delay_days
    if first_day - scenario.seeding.arrival_days > 7 * scenario.episode.weeks:
        yield (
            f"The vaccine of {name} may come after the last decision, so no response can wait "
            f"for it. Raise episode.weeks from {scenario.episode.weeks}."
        )


def _on_prices(case: Case, base: Case, changed: Sequence[str]) -> Iterator[str]:
    scenario = case.scenario
    name = case.option
    has_lump_sum = scenario.economics.fixed_cost > base.scenario.economics.fixed_cost
    for price, (thing, prefix, had_some) in _things(base).items():
        if not any(key.startswith(prefix) for key in changed):
            continue
        is_priced = scenario.value(price) or price in scenario.uncertainty
        if not (is_priced or has_lump_sum):
            yield (
                f"{name} changes {thing}, which has no price, so it is counted as free. Set "
                f"{price}, or economics.fixed_cost."
            )
        if had_some and is_priced and not base.scenario.value(price):
            yield (
                f"{name} pays {price} for what the scenario has already too, which has that for "
                "free. To charge only what it adds, set that price in the scenario."
            )
    is_sooner = any(
        key.endswith(("campaign.start_day", "vaccination.delay_days")) for key in changed
    )
    at_one_price = scenario.vaccination.dose_cost == base.scenario.vaccination.dose_cost > 0
    if is_sooner and at_one_price and base.scenario.vaccination.is_rolled_out and not has_lump_sum:
        yield (
            f"{name} changes the vaccine's day, which has no price, so speed is counted as free. "
            "Set economics.fixed_cost."
        )


def _things(base: Case) -> dict[str, tuple[str, str, Any]]:
    """By its price: each thing's name, how its settings begin, and whether `base` has any."""
    had = base.purchase
    vaccination = base.scenario.vaccination
    had_doses = vaccination.is_rolled_out or vaccination.coverage
    return {
        "vaccination.dose_cost": ("vaccination", "vaccination.", had_doses),
        "treatment.course_cost": ("treatment", "treatment.", had.courses),
        "care.ward_bed_yearly_cost": ("the stock of ward beds", "care.ward_beds", had.ward_beds),
        "care.icu_bed_yearly_cost": ("the stock of ICU beds", "care.icu_beds", had.icu_beds),
    }
