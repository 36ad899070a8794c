"""Measures that release 0.3 stored, in a form that means the same on today's timeline."""

from contextlib import suppress
from typing import Any

from abm_covid.scenario.measures import START, split_key


def with_lasting_districts(settings: dict[str, Any]) -> dict[str, Any]:
    """Stored settings in which no level for everywhere ends a district's own, as none then did.

    A district's level is stated again on each later date of its lever. Settings that are damaged
    are returned as they are, for validation to explain.
    """
    with suppress(AttributeError, LookupError, TypeError):
        levers = dict(settings["levers"])
        past = levers.get("past") or {}
        everywhere = {"distancing": settings["interventions"]["schedule"]} | levers["held"] | past
        for name in ("held", "past"):
            for key, given in (levers.get(name) or {}).items():
                lever, district = split_key(key)
                is_held_without_a_date = name == "held" and not isinstance(given, dict)
                later = everywhere.get(lever)
                if district and isinstance(later, dict) and later and not is_held_without_a_date:
                    levers[name] = levers[name] | {key: _restated(given, later)}
        return settings | {"levers": levers}
    return settings


def _restated(given: Any, later: dict[Any, Any]) -> dict[str, Any]:
    """Dates are in ISO form, and so sort as text."""
    levels = (
        {str(day): x for day, x in given.items()} if isinstance(given, dict) else {START: given}
    )
    for day in sorted({*map(str, later)} - {START}):
        begun = [own for own in levels if own != START and own <= day]
        if begun or START in levels:
            levels[day] = levels[max(begun, default=START)]
    return levels
