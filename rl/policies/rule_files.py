"""Rules as stored data: a dict with its kind, and the file `rule.toml`."""

import dataclasses
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from pydantic import TypeAdapter, ValidationError

from abm_covid.errors import InputError
from abm_covid.scenario import toml
from abm_covid.scenario.fields import GroupSize, Positive, Section, Share
from abm_covid.support import bounds
from rl.policies import ladders, local, plans, rules  # noqa: F401 (each declares its kinds)
from rl.policies.written import KINDS, PER, Rule, fields_of, levels_used

FORMAT = "abm-covid rule"
FORMAT_VERSION = 1
FILE_NAME = "rule.toml"


class MadeFor(Section):
    """The decision that a rule was chosen for, which `evaluate` and `advise` take as defaults."""

    sd_max: Share
    wtp: Positive
    people: GroupSize
    levers: tuple[str, ...]
    weeks: GroupSize
    least_stay_weeks: GroupSize = 1
    as_of: date | None = None
    on_top: bool = False  # of measures in force that its study was not told


class RuleFile(NamedTuple):
    """What a `rule.toml` holds. One that was written by hand need not say what it was made for."""

    rule: Rule
    made_for: MadeFor | None


def to_data(rule: Rule) -> dict[str, Any]:
    """A rule's kind and its fields, for JSON or TOML."""
    return {"kind": rule.kind, **fields_of(rule)}


def from_data(data: Mapping[str, Any]) -> Rule:
    """The reverse of `to_data`. The message of a refusal leaves it to the caller to say where."""
    fields = dict(data)
    kind = fields.pop("kind", None)
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"kind is {bounds.brief(repr(kind))}; choose from {', '.join(KINDS)}.")
    cls: Any = KINDS[kind]
    known = [field.name for field in dataclasses.fields(cls)]
    for name in fields.keys() - known:
        usual = f"Its settings are {', '.join(known)}." if known else "It has none."
        raise InputError(f"A rule of kind {kind} has no setting {bounds.brief(name)}. {usual}")
    rule = _validated(cls, fields)
    if "nan" in (str(value) for value in fields.values()):
        raise InputError("One of its settings is nan; give a number.")
    for line in rule.describe(PER).every_line:
        for lever, level in line.levels.items():
            if not 0 <= level <= 1:
                raise InputError(f"{bounds.brief(lever)} is {level:g}; give a level from 0 to 1.")
    return rule


def to_toml(rule: Rule, made_for: MadeFor, comments: Sequence[str]) -> str:
    """The text of a `rule.toml`, headed by `comments`, which say the same in words."""
    # A line break in a user's name must not end the comment.
    lines = ["".join(x if x.isprintable() else " " for x in f"# {line}") for line in comments]
    data = {"format": FORMAT, "format_version": FORMAT_VERSION, **to_data(rule)}
    data["made_for"] = made_for.model_dump(exclude_none=True)
    return "".join(f"{line.rstrip()}\n" for line in lines) + "\n" + tomli_w.dumps(data)


def is_rule_file(given: Any) -> bool:
    """Whether the name of a policy is that of such a file."""
    return isinstance(given, str | Path) and Path(given).suffix.lower() == ".toml"


def read_rule(path: str | Path) -> RuleFile:
    """Read a `rule.toml`."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: no such rule. `study` and `evaluate` write a {FILE_NAME}.")
    data = toml.parse_file(path, "rule")
    if data.pop("format", None) != FORMAT:
        raise InputError(
            f'{path} is not a rule, as it lacks the line format = "{FORMAT}". '
            f"Give the {FILE_NAME} that lies beside a brief."
        )
    version = data.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        is_newer = isinstance(version, int) and version > FORMAT_VERSION
        fix = "It is from a newer abm-covid: upgrade." if is_newer else f"Give {FORMAT_VERSION}."
        raise InputError(f"{path}: format_version is {bounds.brief(repr(version))}. {fix}")
    made_for = data.pop("made_for", None)
    try:
        decision = None if made_for is None else _validated(MadeFor, made_for, "made_for")
        rule = from_data(data)
        for lever in levels_used(rule).keys() - decision.levers if decision else ():
            raise InputError(
                f"{bounds.brief(lever)} is not in made_for.levers. Check its spelling."
            )
        return RuleFile(rule, decision)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _validated(cls: Any, data: Any, *within: str) -> Any:
    try:
        return TypeAdapter(cls).validate_python(data)
    except ValidationError as error:
        problem = error.errors()[0]
    if isinstance(own := problem.get("ctx", {}).get("error"), InputError):
        raise own
    parts = [str(x + 1) if isinstance(x, int) else x for x in (*within, *problem["loc"])]
    reasons = {
        "unexpected_keyword_argument": "there is no such setting; check its spelling",
        "extra_forbidden": "there is no such setting; check its spelling",
        "missing_argument": "it is missing; add it",
        "missing": "it is missing; add it",
    }
    reason = reasons.get(problem["type"], problem["msg"].lower())
    raise InputError(f"{bounds.brief(' '.join(parts), 100)}: {reason}.")
