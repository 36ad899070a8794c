"""The measures in force up to a date: checking them, and saying what follows from them.

They are declared with `--in-force` or `levers.past`, or in the older ways, `interventions.schedule`
and `levers.held`. Levels are then absolute. Undeclared, the fitted contact factor absorbs whatever
is in force, and any level acts on top of that.
"""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple, Self

from abm_covid import Lever, defaults
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import BUILT_IN_LEVERS
from abm_covid.scenario.measures import MAXIMUM, local_key
from abm_covid.scenario.timeline import THROUGHOUT, Entry, Steps, Timeline
from abm_covid.scenario.timeline_parsers import held_levels, past_table, read_table
from abm_covid.support.district_names import Spellings, quoted
from analysis.execution import Recipe

_PLACE = "--in-force or levers.past"
# Masks and tracing together leave about 0.8 of the contact, and a lockdown under 0.4, of which
# the fit puts a part down to people's own reaction.
_SUSPECT_CONTACT_FACTOR = 0.7


class InForce(NamedTuple):
    """What a result that starts from a date knows of that morning's measures.

    Attributes:
        levels: Each lever that is on, with its level. None if the measures were not declared.
        notice: The sentences with which such a result must then begin.
    """

    levels: dict[str, float] | None
    notice: list[str]

    @classmethod
    def on(cls, day: date, scenario: Scenario, contact_factor: float = 1.0) -> Self:
        """The measures on `day`. `contact_factor` is fitted contact over the scenario's own."""
        if is_declared(scenario):
            return cls(levels_on(day, scenario), [])
        notice = [
            "The measures in force were not declared. These levels are on top of whatever is in "
            "force, and easing or lifting it was not considered.",
            'Declare them, as in --in-force "0.6 + schools since 2021-07-05", or give '
            "--in-force none.",
        ]
        if contact_factor < _SUSPECT_CONTACT_FACTOR:
            notice.insert(
                1,
                f"Measures very likely are in force: the counts need only {contact_factor:.0%} of "
                "the scenario's usual contact. Do not replace them with these levels.",
            )
        return cls(None, notice)

    @classmethod
    def stored(cls, manifest: Mapping[str, Any]) -> Self | None:
        """As a result's manifest has it. None if the result did not start from a date."""
        if recorded := manifest.get("details", {}).get("in_force"):
            return cls(**recorded)
        day = manifest["settings"].get("as_of")
        if day and manifest["command"] != "forecast":  # version 0.2.0 kept only the scenario
            return cls.on(date.fromisoformat(day), Scenario(**manifest["scenario"]))
        return None


def incomplete(scenario: Scenario, contact_factor: float) -> list[str]:
    """A warning, if the declared measures explain too little of the fall in contact."""
    if not is_declared(scenario) or contact_factor >= _SUSPECT_CONTACT_FACTOR:
        return []
    return [
        f"Beyond the declared measures, the counts need only {contact_factor:.0%} of the "
        "scenario's usual contact, and that is taken to last. If a measure is missing from "
        "--in-force, or is stronger than declared, easing is riskier than shown."
    ]


def is_declared(scenario: Scenario) -> bool:
    """Whether the scenario says what is in force. Held masks alone leave distancing unsaid."""
    levers = scenario.levers
    return bool(
        levers.past is not None or scenario.interventions.schedule or "distancing" in levers.held
    )


def past_of(scenario: Scenario) -> Timeline:
    """The timeline of `levers.past`. Its levels are numbers once the scenario is `checked`."""
    return _held_and_past(scenario, Spellings())[1]


def timeline_of(scenario: Scenario, spelling: Spellings | None = None) -> Timeline:
    """Every measure of a scenario, in whichever way it was given.

    Args:
        spelling: Is told the districts' names, for a caller that has more entries to add.
    """
    timeline, past = _held_and_past(scenario, spelling or Spellings())
    timeline.update(past)
    return timeline


def levels_on(day: date, scenario: Scenario) -> dict[str, float]:
    """The levers that are on that morning, and the districts with a level of their own."""
    return timeline_of(scenario).levels_on(day.toordinal())


def held_districts(day: date, scenario: Scenario) -> dict[str, float]:
    """That morning's level of each district in `levers.held`, as under any policy."""
    levels = {}
    for lever, district, steps in _held_and_past(scenario, Spellings())[0].places():
        level = steps.on(day.toordinal(), triggered=True)[1]
        if district and level is not None:
            levels[local_key(lever, district)] = level
    return levels


def with_levels(
    scenario: Scenario, day: date, levels: Mapping[str, float], lifted: date | None = None
) -> Timeline:
    """A scenario's timeline with new levels, as --level gives them.

    As with a policy's, they leave alone the districts that `levers.held` names.

    Args:
        day: From then on, each of `levels` replaces what the scenario has under its name.
        lifted: When they end. So do the measures in force that a policy would have decided.
    """
    spelling = Spellings()
    timeline = timeline_of(scenario, spelling)
    held, past = _held_and_past(scenario, spelling)
    given = read_table({key: {day: x} for key, x in levels.items()}, day, spelling)
    ending = [(lever, district) for lever, district, _ in given.places()]
    for lever, district, _ in past.places():
        if not scenario.levers.is_held(local_key(lever, district)):
            ending.append((lever, district))
    for lever, district, steps in held.places():
        if district:
            timeline.put(lever, district, steps._replace(is_held=True))
    for entry in given:
        _replace_from(entry, timeline)
    if lifted:
        for lever, district in ending:
            _replace_from(Entry(lever, district, lifted.toordinal(), 0.0), timeline)
    return timeline


def checked(recipe: Recipe, as_of: date) -> Recipe:
    """The recipe with a number for every level in `levers.past`, which must suit its levers."""
    scenario = recipe.scenario
    if scenario.levers.past is None:
        return recipe
    held, past = _held_and_past(scenario, Spellings())
    _require_one_account(scenario, held, past, as_of)
    limits = lever_maxima(recipe)
    for lever, district, _ in past.places():
        if district and not scenario.levers.by_district:
            key = local_key(lever, district)
            raise InputError(f"{_PLACE}: {key[:80]} needs levers.by_district = true.")
        if lever not in limits:
            raise InputError(
                f"{_PLACE}: there is no lever {lever[:40]!r}. Choose from {', '.join(limits)}, or "
                "give its class as a plug-in."
            )
    entries = []
    for entry in past:
        lever = entry.lever
        level = entry.level
        if level == MAXIMUM:
            # As in a study's plans, distancing's is the highest level that a policy may set.
            usual = defaults.SD_MAX if lever == "distancing" else limits[lever]
            level = scenario.levers.maximum.get(lever, usual)
        if level > limits[lever]:
            raise InputError(
                f"{_PLACE}: {lever} is at {level:g}, above its maximum of {limits[lever]:g}. "
                f"Lower it, or raise levers.maximum.{lever}."
            )
        entries.append(entry._replace(level=level))
    return recipe.updated({"levers.past": past_table(Timeline(entries))})


def as_known_on(day: date, recipe: Recipe) -> Recipe:
    """The recipe without the changes of `levers.past` after a day, as a back-test needs it."""
    if not (past := past_of(recipe.scenario)):
        return recipe
    known = past_table(Timeline(entry for entry in past if entry.date <= day))
    # A lever with no entry yet stays named, or its settings would be said to have no effect.
    return recipe.updated({"levers.past": {entry.key: {} for entry in past} | known})


def lever_maxima(recipe: Recipe) -> dict[str, float]:
    """The highest level of every lever, the user's own included, without building a model."""
    own = {cls.name: cls.maximum for cls in recipe.plugins if issubclass(cls, Lever)}
    limits = dict.fromkeys(BUILT_IN_LEVERS, 1.0) | own
    return {name: recipe.scenario.levers.maximum.get(name, most) for name, most in limits.items()}


def described(scenario: Scenario) -> str:
    """Every lever's history, as in "masks 1 throughout; schools 1 from 2021-07-05"."""
    parts = []
    for lever, district, steps in timeline_of(scenario).places():
        levels = []
        for day, level in zip(steps.days, steps.levels, strict=True):
            if day != THROUGHOUT:
                levels.append(f"{level:g} from {date.fromordinal(day)}")
            else:
                levels.append(f"{level:g} {'at first' if len(steps.days) > 1 else 'throughout'}")
        if levels:
            parts.append(f"{local_key(lever, district and quoted(district))} {', '.join(levels)}")
    return "; ".join(parts) or "none"


def _held_and_past(scenario: Scenario, spelling: Spellings) -> tuple[Timeline, Timeline]:
    held = read_table(held_levels(scenario), scenario.start_date, spelling)
    past = read_table(scenario.levers.past or {}, scenario.start_date, spelling, throughout=True)
    return held, past


def _require_one_account(scenario: Scenario, held: Timeline, past: Timeline, as_of: date) -> None:
    """Refuse a lever, or a lever in a district, that is both held and said to be in force."""
    if scenario.levers.past:
        twice = [
            local_key(lever, district)
            for lever, district, _ in past.places()
            if held.steps(lever, district).days
        ]
    else:  # "none" speaks of every lever
        twice = list(held.levels_on(as_of.toordinal()))
    if twice:
        name = twice[0]
        key = f"levers.held.{name}" if name in scenario.levers.held else "interventions.schedule"
        raise InputError(
            f"{_PLACE} and {key} both say how {name} stands. Keep one: to drop the second, "
            f"give --set {key}= with no value."
        )


def _replace_from(entry: Entry, timeline: Timeline) -> None:
    """Make an entry the last of its lever and district."""
    steps = timeline.steps(entry.lever, entry.district)
    levels = zip(steps.days, steps.levels, strict=True)
    earlier = {day: level for day, level in levels if day < entry.since}
    timeline.put(entry.lever, entry.district, Steps.of(earlier | {entry.since: entry.level}))
