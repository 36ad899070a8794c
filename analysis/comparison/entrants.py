"""The policies of a comparison, each with what it is, as `policies.json` stores them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from abm_covid.support import stored
from analysis.competitors.catalogue import CARRY_ON, COMPETITORS, CONTENDERS, REFERENCE
from rl.policies.rule_files import from_data, to_data
from rl.policies.written import Rule
from rl.problem import Cell

FILE_NAME = "policies.json"
FORMAT_VERSION = 1
_LONGEST_NAME = 30  # of a plan, in the brief


@dataclass(frozen=True)
class Entrant:
    """One cell's policy of some name. With no rule and no network, it is code that no file holds.

    Attributes:
        rule: The policy written down, if it can be.
        network: The folder, among the results, of the network that it is.
        followable: A brief may recommend it: it is a rule that a government could carry out.
    """

    rule: Rule | None = None
    network: str | None = None
    followable: bool = False


Entrants = dict[Cell, dict[str, Entrant]]  # by cell, and by the name in the tables


class Names(NamedTuple):
    """What people call a policy.

    Attributes:
        label: In a table or a legend.
        in_words, plainly: In the report's sentences, and in the brief's.
        description: A sentence on what it does.
        is_users: It was given with --policy or --plan.
    """

    label: str
    in_words: str
    plainly: str
    description: str
    is_users: bool = False


def to_json(entrants: Entrants) -> bytes:
    """The contents of `policies.json`."""
    rows = [
        cell._asdict()
        | {"policy": name, "followable": entrant.followable, "network": entrant.network}
        | {"rule": entrant.rule and to_data(entrant.rule)}
        for cell, named in entrants.items()
        for name, entrant in named.items()
    ]
    return json.dumps({"format_version": FORMAT_VERSION, "policies": rows}, indent=1).encode()


def from_json(content: bytes) -> Entrants:
    """The reverse of `to_json`. Damage raises ValueError, LookupError or TypeError."""
    data = stored.read_json(content)
    if data["format_version"] != FORMAT_VERSION:
        raise ValueError("it is from a newer abm-covid, or is not from abm-covid")
    entrants: Entrants = {}
    for row in data["policies"]:
        rule = from_data(row["rule"]) if row["rule"] else None
        entrant = Entrant(rule, row["network"], bool(rule and row["followable"]))
        entrants.setdefault(Cell(row["sd_max"], row["wtp"]), {})[row["policy"]] = entrant
    return entrants


def names_of(
    policies: list[str], settings: Mapping[str, Any], several_levers: bool, undeclared: bool
) -> dict[str, Names]:
    """What to call each policy of a comparison.

    Args:
        settings: The manifest's, which have the user's policies.
        undeclared: It starts from a date without knowing the measures, so zero keeps those.
    """
    plans = settings.get("plans", {})
    tested = settings.get("policy") or {}
    found = {}
    for name in policies:
        if name == "adaptive":
            description = "A neural network that reads each week's detected counts."
            found[name] = Names(name, "the learned policy", "a computer policy", description)
        elif name == "custom" and "plan" in tested:
            label = tested["name"]
            is_taken = label in (*policies, *COMPETITORS, *CONTENDERS)
            found[name] = _of_plan(f"{label} (yours)" if is_taken else label, tested["plan"])
        elif name == "custom":
            description = f"The policy under test, {tested.get('name', 'yours')}."
            if "algorithm" not in tested:  # a Stable-Baselines3 model's levels are scaled to it
                description += " It is not held to the maximum level."
            found[name] = Names(name, "the custom policy", "the proposed policy", description, True)
        elif name in plans or name not in COMPETITORS:
            found[name] = _of_plan(name, plans.get(name))
        elif name == REFERENCE and undeclared:
            words = COMPETITORS[CARRY_ON].in_words
            found[name] = Names(name, words, words, "Nothing is added to whatever is in force.")
        else:
            own = COMPETITORS[name]
            words = own.in_words if several_levers else own.for_distancing or own.in_words
            found[name] = Names(name, words, own.plainly or own.in_words, own.description)
    return found


def _of_plan(label: str, text: Any) -> Names:
    short = label if len(label) <= _LONGEST_NAME else f"{label[: _LONGEST_NAME - 1]}…"
    description = f"Your plan: {text}." if isinstance(text, str) else "A policy of your own."
    return Names(label, f"the plan “{label}”", f"the plan “{short}”", description, True)
