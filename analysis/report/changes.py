"""Advice worded as a change from today, lever by lever: keep, tighten, ease or lift."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from abm_covid.scenario.measures import split_key
from abm_covid.support.district_names import folded
from rl.policies.orders import distancing_name

BY_DISTRICT = "Find each district's line of the rule by its own cases, or give those to advise."
EASING = (
    "Easing rests on the levers' assumed effects. The counts show how fast the disease spreads "
    "under today's measures, and not how fast it would spread without them."
)

_SAME_LEVEL = 0.025  # nobody could order, or notice, a smaller change
_LEVER_NAMES = {"schools": "school closure", "tracing": "test-and-trace"}

Action = Literal["keep", "tighten", "ease", "lift", "add"]


class Change(NamedTuple):
    """One lever's advice. `before` is None if the measures in force were not declared."""

    lever: str
    action: Action
    before: float | None
    level: float
    meaning: str

    @property
    def eases(self) -> bool:
        """Whether it takes away some of what is in force."""
        return self.action in ("ease", "lift")

    def __str__(self) -> str:
        name = lever_name(self.lever)
        if self.action == "lift":
            return f"Lift {name}, which is at {self.before:.2g}."
        if self.action == "keep" and not self.before:
            return f"Keep {name} off."
        where = {"keep": f"at {self.before or 0:.2g}", "add": f"at {self.level:.2g}"}.get(
            self.action, f"from {self.before or 0:.2g} to {self.level:.2g}"
        )
        return f"{self.action.capitalize()} {name} {where}: {self.meaning}."


def changes(
    levels: Mapping[str, float], in_force: Mapping[str, float] | None, levers: Iterable[str] = ()
) -> list[Change]:
    """How next week's levels differ from today's.

    Args:
        levels, in_force: By lever; one that is left out is off, and a district that is left out
            follows its lever. If `in_force` is None, today's are unknown, so levels can only be
            added to them.
        levers: To be mentioned even if they stay off.
    """
    found = []
    keys = {folded(key): key for key in [*levers, *(in_force or ()), *levels]}
    wanted = {folded(key): level for key, level in levels.items()}
    today = {folded(key): level for key, level in (in_force or {}).items()}
    for lever in keys.values():
        level = _level_of(lever, wanted)
        before = None if in_force is None else _level_of(lever, today)
        action = _action(before, level)
        if before is not None or level >= _SAME_LEVEL:
            stands_for = meaning(lever, before or 0 if action == "keep" else level)
            found.append(Change(lever, action, before, level, stands_for))
    return found


def advice_summary(advised: list[Change]) -> dict[str, list[Any]]:
    """For `--json`: the `changes` as data, and the `advice` in words, with a caution on easing."""
    lines = [str(change) for change in advised] or ["Add nothing."]
    lines += [EASING] * any(change.eases for change in advised)
    return {"changes": [change._asdict() for change in advised], "advice": lines}


def lever_name(lever: str) -> str:
    """A lever as a reader would call it."""
    name, districts = split_key(lever)
    return _LEVER_NAMES.get(name, name.replace("_", " ")) + f" in {districts}" * bool(districts)


def meaning(lever: str, level: float) -> str:
    """A few plain words on what a level stands for."""
    lever = split_key(lever)[0]
    share = f"{level:.0%}"
    is_full = level > 1 - _SAME_LEVEL
    if level < _SAME_LEVEL:
        return "off"
    if lever == "distancing":
        return f"{share} of people keep their distance ({distancing_name(level)})"
    if lever == "masks":
        return f"masks outside the home, for {'everyone' if is_full else f'{share} of people'}"
    if lever == "schools":
        return "all schools shut" if is_full else f"{share} of schools shut"
    strength = "in full" if is_full else f"at {share} of full strength"
    if lever == "tracing":
        return f"testing the ill and quarantining their contacts, {strength}"
    return strength


def _level_of(key: str, levels: Mapping[str, float]) -> float:
    """A lever's or a district's level, among `levels` whose names are folded."""
    return float(levels.get(folded(key), levels.get(folded(split_key(key)[0]), 0)))


def _action(before: float | None, level: float) -> Action:
    if before is None:
        return "add"
    if abs(level - before) < _SAME_LEVEL:
        return "keep"
    if level > before:
        return "tighten"
    return "lift" if level < _SAME_LEVEL else "ease"
