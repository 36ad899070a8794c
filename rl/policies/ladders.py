"""Tiered alert levels ("ladders"): a signal, thresholds with hysteresis, and measures by tier."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from abm_covid.errors import InputError
from abm_covid.observation import Observation
from rl.policies import written
from rl.policies.tables import Row, Table
from rl.policies.written import PER, Description, Levels, Line, Rule, in_use, least_count

SIGNALS = ("cases", "admissions", "icu_admissions", "hospital", "icu", "active")
_GREAT_BRITAIN = 64.9e6  # people in mid-2019, rounded


class Rung(NamedTuple):
    """Entered when the signal is at `up` or above, and left when it is below `down`."""

    up: float
    down: float
    levels: Mapping[str, float]


@dataclass
class Ladder(Rule):
    """Climbs and descends with one count per 100,000 people.

    Attributes:
        rungs: `(up, down, levels by lever)`, from the lowest. Below the first there is no measure,
            so a rung at 0 is a package that always holds.
        signal: The week's "cases", "admissions" or "icu_admissions"; "hospital" or "icu" beds;
            or "active" cases.
        least_stay_weeks: On a rung, before it is left either way.
        last_week: All measures end after it. The first decision is week 1.
    """

    kind = "ladder"

    rungs: Sequence[Rung]
    signal: str = "cases"
    least_stay_weeks: int = 1
    last_week: float = math.inf

    def __post_init__(self) -> None:
        if self.signal not in SIGNALS:
            raise InputError(f"signal is {self.signal!r}; choose from {', '.join(SIGNALS)}.")
        try:
            rungs = [Rung(float(up), float(down), dict(levels)) for up, down, levels in self.rungs]
        except (TypeError, ValueError):
            raise InputError('Write each rung as in (100, 50, {"masks": 1}).') from None
        ups = [rung.up for rung in rungs]
        if ups != sorted(ups) or not all(0 <= rung.down <= rung.up for rung in rungs):
            raise InputError("Give the rungs from the lowest, each with a down from 0 to its up.")
        self.rungs = rungs if ups[:1] == [0] else [Rung(0.0, 0.0, {}), *rungs]
        self.start(0, PER)

    def start(self, seed: int, population: int) -> None:
        self._population = population
        self._rung = 0
        self._free_from = 0

    def level(self, observation: Observation) -> Mapping[str, float]:
        if observation.week >= self.last_week:
            return {}
        count = getattr(observation, self.signal) * PER / self._population
        rung = self._rung
        if observation.week >= self._free_from:
            while rung + 1 < len(self.rungs) and count >= self.rungs[rung + 1].up:
                rung += 1
            while count < self.rungs[rung].down:
                rung -= 1
        if rung != self._rung:
            self._rung = rung
            self._free_from = observation.week + self.least_stay_weeks
        return self.rungs[rung].levels

    def describe(self, people: int) -> Description:
        """The ladder in full, with its thresholds as whole counts among so many people."""
        last_week = self.last_week if self.last_week == math.inf else math.ceil(self.last_week)
        steps = [
            (least_count(rung.up, PER, people), least_count(rung.down, PER, people), rung.levels)
            for rung in self._as_rule().rungs
        ]
        if last_week < 1:
            return Description([])
        if len(steps) == 1 or (self.least_stay_weeks <= 1 and all(x[0] == x[1] for x in steps)):
            # Where it stands makes no difference, so the count alone finds the line.
            rows = {up: Row(levels, 1, last_week, up) for up, _, levels in steps}
            return Table(list(rows.values()), self.signal).describe(people)
        lines = [Line(1, last_week, "lowest step", in_use(steps[0][2]))]
        for up, down, levels in steps[1:]:
            leave = f"leave below {down:,}" if down else "never leave"
            lines.append(Line(1, last_week, f"enter at {up:,}, {leave}", in_use(levels)))
        how = "Begin on the lowest step, and move as many steps as the count calls for."
        if self.least_stay_weeks > 1:
            how += f" After a move, stay at least {self.least_stay_weeks} weeks."
        return Description(lines, written.SIGNALS[self.signal], how)

    def _as_rule(self) -> Self:
        return replace(self, rungs=[rung for rung in self.rungs if rung.up < math.inf])

    def _until(self, week: int) -> Self:
        return replace(self, last_week=min(self.last_week, week))

    def _with_levels(self, change: Callable[[Levels], Levels]) -> Self:
        rungs: list[Rung] = []
        for rung in self.rungs:
            levels = change(rung.levels)
            if not rungs or in_use(levels) != in_use(rungs[-1].levels):
                rungs.append(rung._replace(levels=levels))
        return replace(self, rungs=rungs)

    def _resume(self, levels: Levels, changed_in_week: int | None) -> None:
        """Stand on the rung that is nearest to the levels in force."""
        distances = [
            sum(abs(rung.levels.get(x, 0) - levels.get(x, 0)) for x in {*levels, *rung.levels})
            for rung in self.rungs
        ]
        self._rung = distances.index(min(distances))
        self._free_from = 0 if changed_in_week is None else changed_in_week + self.least_stay_weeks

    def to_dict(self) -> dict[str, Any]:
        """Plain data, for JSON."""
        return {
            "rungs": [list(rung) for rung in self.rungs],
            "signal": self.signal,
            "least_stay_weeks": self.least_stay_weeks,
            "last_week": None if self.last_week == math.inf else self.last_week,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`."""
        return cls(**{name: value for name, value in data.items() if value is not None})


def levers_of(ladder: Ladder) -> list[str]:
    """The levers that any rung names."""
    return list(dict.fromkeys(name for rung in ladder.rungs for name in rung.levels))


def brake(maxima: Mapping[str, float]) -> Ladder:
    """Germany's emergency brake of 2021: on at 100 weekly cases, and schools shut at 165."""
    package = _only(maxima, "distancing", "masks", "tracing")
    return Ladder([Rung(100, 100, package), Rung(165, 165, package | _only(maxima, "schools"))])


def report9(maxima: Mapping[str, float]) -> Ladder:
    """Report 9 (Ferguson et al. 2020): on at 100 weekly ICU admissions in Britain, off at 50."""
    up = 100 * PER / _GREAT_BRITAIN
    return Ladder([Rung(up, up / 2, _only(maxima, "distancing", "schools"))], "icu_admissions")


def _only(maxima: Mapping[str, float], *names: str) -> dict[str, float]:
    return {name: maxima[name] for name in names if name in maxima}
