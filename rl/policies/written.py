"""Rules: the policies that can be written down in full, and followed without a computer."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from abm_covid.scenario.measures import split_key
from rl.policies.base import Policy, PolicyLike

PER = 100_000  # people, for a rate

# The counts that a rule can follow, by their names in an `Observation`.
SIGNALS = {
    "cases": "cases reported in the past week",
    "month_cases": "cases reported in the past four weeks",
    "active": "active cases (reported, and not yet over)",
    "admissions": "hospital admissions in the past week",
    "icu_admissions": "admissions to intensive care in the past week",
    "hospital": "hospital beds in use",
    "icu": "intensive care beds in use",
}
CARE_SIGNALS = ("admissions", "icu_admissions", "hospital", "icu")  # these need `care.enabled`

Levels = Mapping[str, float]
KINDS: dict[str, type["Rule"]] = {}


class Line(NamedTuple):
    """One line of a rule as it is printed. The first decision is week 1, and both ends count."""

    first_week: int
    last_week: float  # infinite if it goes on
    when: str  # the counts at which it holds, or nothing if it always does
    levels: Levels  # a lever that is left out is off


class Description(NamedTuple):
    """All that a person needs to follow a rule. In a week that no line covers, every lever is off.

    Attributes:
        counted: What to count each week, if the lines depend on anything.
        how: Sentences on how to choose a line, where its `when` does not say it all.
        instead: A line that takes the place of all the others, once enough people are vaccinated.
    """

    lines: list[Line]
    counted: str = ""
    how: str = ""
    instead: Line | None = None

    @property
    def every_line(self) -> list[Line]:
        """The lines, with any that comes `instead`."""
        return [*self.lines, self.instead] if self.instead else self.lines


class Rule(Policy):
    """A policy that is plain data, and describes itself.

    A subclass is a dataclass with a `kind`, `level` and `describe`. As a competitor, it is then
    stored with a study, printed in the brief, and asked by `advise`, with no further code.

    Attributes:
        kind: Its name in a file.
        signal: The count in `SIGNALS` that it follows, if any.
        by_district: It reads each district's cases.
    """

    kind: ClassVar[str]
    signal: str | None = None
    by_district: bool = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "kind" in vars(cls):
            KINDS.setdefault(cls.kind, cls)

    def describe(self, people: int) -> Description:
        """The rule in full, with its thresholds as whole counts among so many people."""
        raise NotImplementedError("a Rule needs a describe method")

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return fields_of(self)

    def _with_levels(self, change: Callable[[Levels], Levels]) -> Self:
        """A copy with each package of levels changed. A rule that is tuned needs this."""
        raise NotImplementedError

    def _until(self, week: int) -> "Rule":
        """The rule with every lever off after this week, if its kind can say so."""
        return self

    def _resume(self, levels: Levels, changed_in_week: int | None) -> None:
        """Go on from the levels in force, if the rule remembers where it stands.

        Args:
            changed_in_week: The decision, from 0, at which those levels were set, if it is known.
        """

    def _as_rule(self) -> "Rule":
        return self


def as_rule(policy: PolicyLike) -> Rule | None:
    """The policy written down. A network and a user's code cannot be, and give None."""
    # Not by inheritance: a user's subclass may decide otherwise than its parent would describe.
    own = vars(type(policy))
    is_a_kind = isinstance(policy, Rule) and "kind" in own and KINDS[policy.kind] is type(policy)
    if not (is_a_kind or "_as_rule" in own):
        return None
    rule: Rule = policy._as_rule()  # type: ignore[union-attr]
    levels = [level for line in rule.describe(PER).every_line for level in line.levels.values()]
    return rule if all(isinstance(x, numbers.Real) and 0 <= x <= 1 for x in levels) else None


def fields_of(rule: Any) -> dict[str, Any]:
    """A rule's fields as a person would write them. Those unset or infinite are left out."""

    def plain(value: Any) -> Any:
        if hasattr(value, "_asdict"):
            value = value._asdict()
        if isinstance(value, Mapping):
            kept = {key: plain(item) for key, item in value.items() if item not in (None, math.inf)}
            return dict(sorted(kept.items(), key=lambda pair: isinstance(pair[1], dict | list)))
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        value = value.item() if hasattr(value, "item") else value
        return int(value) if isinstance(value, float) and value.is_integer() else value

    return plain({field.name: getattr(rule, field.name) for field in dataclasses.fields(rule)})


def levels_used(rule: Rule) -> dict[str, set[float]]:
    """The levels above 0 that a rule can set, by lever, in any district."""
    used: dict[str, set[float]] = {}
    for line in rule.describe(PER).every_line:
        for key, level in line.levels.items():
            if level:
                used.setdefault(split_key(key)[0], set()).add(level)
    return used


def districts_named(rule: Rule) -> list[str]:
    """The districts to which a rule gives levels of their own."""
    keys = (key for line in rule.describe(PER).every_line for key in line.levels)
    return list(dict.fromkeys(district for _, district in map(split_key, keys) if district))


def in_use(levels: Levels) -> dict[str, float]:
    """Without the levers that are off. A district's exemption from a lever that is on stays."""
    return {
        key: level
        for key, level in levels.items()
        if np.any(level) or np.any(levels.get(split_key(key)[0], 0))
    }


def stretches(by_week: Iterable[Any]) -> list[tuple[int, int, Any]]:
    """The first week, the last week and the value, for each run of equal values from week 1."""
    found = []
    first = 1
    for value, weeks in itertools.groupby(by_week):
        last = first + len(list(weeks)) - 1
        found.append((first, last, value))
        first = last + 1
    return found


def least_count(threshold: float, per: int, people: int) -> int:
    """The least whole count among `people` that reaches a threshold among `per` people."""
    count = max(math.floor(threshold * people / per) - 1, 0)
    while count * per / people < threshold:  # as the rules compare, so that rounding agrees
        count += 1
    return count


def reads_vaccinated(rule: Rule) -> bool:
    """Whether a rule needs the share of people who have had a dose."""
    return rule.describe(PER).instead is not None
