"""Levers as the user names them: `--level NAME=L` and `--plan`."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from abm_covid.errors import InputError
from abm_covid.scenario.measures import local_key, split_key
from abm_covid.support.district_names import folded, unquoted, without_names
from analysis.execution import Recipe
from analysis.framework import options
from analysis.policies.user_policies import read_policy
from rl import WeeklyPlan
from rl.policies.base import PolicyLike
from rl.policies.rule_files import is_rule_file

_LEVEL = options.level("")
_LONGEST_NAME = 200


def read_levels(given: Any) -> dict[str, float]:
    """Levels by lever, from a mapping or from texts such as masks=0.5."""
    pairs = given.items() if isinstance(given, Mapping) else map(_split_level, given or ())
    levels: dict[str, float] = {}
    seen = set()
    for name, level in pairs:
        if folded(str(name)) in seen:
            raise InputError(f"--level: {name} is given twice. Give each lever once.")
        seen.add(folded(str(name)))
        levels[name] = _LEVEL.check(f"--level {name} =", level)
    return levels


def _split_level(text: Any) -> tuple[str, float]:
    name, _, level = str(text).rpartition("=")
    lever, district = split_key(name.strip())
    try:
        if not lever:
            raise ValueError(text)
        return local_key(lever, unquoted(district)), float(level)
    except ValueError:
        raise InputError(f"--level {text}: name a lever and its level, as in masks=0.5.") from None


def require_levers(names: Any, known: Any) -> None:
    """Refuse a level for a lever that is not there."""
    for name in (name for name in names if split_key(name)[0] not in known):
        raise InputError(
            f"--level: there is no lever {name!r} here. Choose from {', '.join(known)}."
        )


class UserPlan(NamedTuple):
    """A policy of --plan, with what tells it from another in a manifest: its words, or hashes."""

    policy: PolicyLike
    identity: Any

    def within(self, maxima: Mapping[str, float]) -> PolicyLike:
        """The policy for these decided levers. A plan in words is checked against them."""
        return self.policy.within(maxima) if isinstance(self.policy, WeeklyPlan) else self.policy


def read_plans(given: Any, recipe: Recipe) -> dict[str, UserPlan]:
    """The policies of --plan by name, from a list of "[NAME:]PLAN" or from a mapping."""
    plans: dict[str, UserPlan] = {}
    for name, plan in (
        given.items() if isinstance(given, Mapping) else map(_split_plan, given or ())
    ):
        if not (isinstance(name, str) and re.search(r"[^\W\d]", name) and name.isprintable()):
            raise InputError(
                f'--plan {str(plan)[:60]}: give it a name in words, as in "steady: 0.5".'
            )
        if name.casefold() in ("nan", "inf", "infinity", "true", "false"):  # no text, in a table
            raise InputError(f"--plan: a plan cannot be called {name}. Rename it.")
        if name in plans:
            raise InputError(f"--plan: two plans are called {name[:60]}. Give each its own name.")
        if isinstance(plan, str) and not _is_in_a_file(plan):
            plans[name] = UserPlan(WeeklyPlan(plan), plan)
        else:
            plans[name] = UserPlan(*read_policy(plan, recipe))
    return plans


def _split_plan(given: Any) -> tuple[str, Any]:
    """A plan without a name is called by its words."""
    if not isinstance(given, str):
        return getattr(given, "__name__", getattr(given, "text", type(given).__name__)), given
    colon = without_names(given).find(":")
    name = (given if colon < 0 else given[:colon]).strip()
    plan = given[colon + 1 :].strip()
    if colon >= 0:
        return (plan, given) if name.endswith(".py") else (name, plan)
    words = " ".join(name.split())
    words = words if re.search(r"[^\W\d]", words) else f"distancing {words}"
    return (words if len(words) <= _LONGEST_NAME else f"{words[:_LONGEST_NAME]}…"), name


def _is_in_a_file(text: str) -> bool:
    words = without_names(text)
    # A slash may also part districts. Unlike `Path.exists`, this takes a text of any length.
    has_slash = "/" in words and (" in " not in words or os.path.exists(text))  # noqa: PTH110
    return ":" in words or has_slash or "\\" in words or is_rule_file(words)
