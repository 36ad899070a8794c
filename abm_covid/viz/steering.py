"""An interactive episode, a day at a time, beside its counterfactual with no measures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from abm_covid import defaults
from abm_covid.agents.person import Person
from abm_covid.bridge.plugins import PersonClasses
from abm_covid.decisions import Answer, Decisions, by_lever, maxima
from abm_covid.economics import counted_dalys, net_health_benefit
from abm_covid.errors import InputError
from abm_covid.model import EpidemicModel
from abm_covid.observation import WEEK_DAYS, Observation, read_own
from abm_covid.scenario import Scenario
from abm_covid.scenario.measures import split_key
from abm_covid.viz import by_district

YOU = "You"
_CARE_COLUMNS = ("admissions", "hospital", "icu", "turned_away")
Rule = Callable[[Observation], Answer]
Decider = Callable[["SteeredModel"], Rule]  # called afresh for each outbreak


@dataclass
class Steering:
    """Who sets the levels. It outlasts Reset, so each visitor needs their own.

    Attributes:
        deciders: By name, functions that take the model and return a weekly rule.
        who: One of those names, or "You".
        level: The distancing level while `who` is "You".
        levels: The same for the other decided levers, by name; 0 if left out. A name such as
            "masks in north" sets one district.
    """

    deciders: Mapping[str, Decider] = field(default_factory=dict)
    who: str = YOU
    level: float = 0.0
    levels: dict[str, float] = field(default_factory=dict)
    _where: str | None = field(default=None, init=False, repr=False, compare=False)  # being viewed

    def _districts_apart(self) -> set[str]:
        """Those for which you have set a level of their own, in lower case."""
        return {place.casefold() for key in list(self.levels) if (place := split_key(key)[1])}

    def _hand_back(self, district: str | None) -> None:
        """Let one district, or with None every one, follow the region again."""
        for key in list(self.levels):
            place = split_key(key)[1]
            if place and (district is None or place.casefold() == district.casefold()):
                del self.levels[key]


class SteeredModel(EpidemicModel):
    """An `EpidemicModel` whose decided levers follow `steering` for one episode.

    Args:
        steering: Who sets the levels. Unset, you do, starting at 0.
        sd_max: The highest distancing level that anyone may set.
        wtp: Willingness to pay for one DALY.

    Attributes:
        null: The daily table of this seed with every lever at 0, to the episode's end.
        first_day, last_decided_day, end_day: The morning of the first decision, the morning after
            the last one has run its week, and the end, which is later if the tail is charged.
        decided_by: Who set each day's levels; "" when nobody could.
        district_record: With levels by district, what the page shows of each; otherwise None.
    """

    steering: Steering  # type: ignore[assignment]  # in place of the model's contact factor
    _kept_table: pd.DataFrame | None

    def __init__(
        self,
        config: Scenario | str | Path = "town",
        *,
        person_class: PersonClasses = Person,
        plugins: Sequence[type] | type = (),
        steering: Steering | None = None,
        sd_max: float = defaults.SD_MAX,
        wtp: float = defaults.WTP,
        rng: Any = None,
    ) -> None:
        if not 0 <= sd_max <= 1:
            raise InputError(f"The maximum level is {sd_max!r}; give a share from 0 to 1.")
        if not 0 < wtp < math.inf:
            raise InputError(f"Willingness to pay is {wtp!r}; give an amount above 0.")
        self.steering = steering or Steering()
        self.sd_max = sd_max
        self.wtp = wtp
        self._classes: dict[str, Any] = {"person_class": person_class, "plugins": plugins}
        self._null_seed: int | None = None
        self._rivals: dict[str, pd.DataFrame] | None = None
        super().__init__(config, rng=rng, **self._classes)
        self._begin_episode()

    def reset(self, seed: int | None = None) -> None:
        """Start a new episode among the same people."""
        super().reset(seed)
        self._begin_episode()

    def step(self) -> None:
        """Set today's levels and simulate the day."""
        deciding = self.first_day <= self.day < self.last_decided_day
        who = self.steering.who if deciding else ""
        change_costs = self._decide(who) if deciding else self._decisions.lift()
        levels = by_district.levels_now(self) if self.district_record else {}
        super().step()
        if self.district_record:
            self.district_record.note_day(self, levels)
        self._change_costs.append(sum(change_costs.values()))
        self.decided_by.append(who)
        self.running = self.day < self.end_day

    def table(self, *, districts: bool = True) -> pd.DataFrame:
        """The episode so far, a row a day. The last three columns are cumulative.

        It has the model's columns, `decided_by`, and the same seed's outcomes with every lever at 0
        (`*_without_distancing`). `total_cost` is net of that run's.

        Args:
            districts: Whether to add each district's columns, if levels go by district.
        """
        days = min(len(self.decided_by), self.end_day)
        table = self._kept_table  # as several parts of a frame ask for it
        if table is None or len(table) != days:
            table = self._kept_table = self._compared_with_null(days)
        if not (districts and self.district_record):
            return table.copy()
        local = self.district_record.daily(self, days)
        return pd.concat([table.iloc[:, :-3], local, table.iloc[:, -3:]], axis="columns")

    def _compared_with_null(self, days: int) -> pd.DataFrame:
        own = pd.DataFrame(
            {name: values[:days] for name, values in self.datacollector.model_vars.items()}
        )
        null = self.null[:days]
        dalys = counted_dalys(self.config.economics)
        averted = np.cumsum(null[dalys].to_numpy() - own[dalys].to_numpy(float))
        changes = self._change_costs[:days]
        cost = np.cumsum(own["cost"].to_numpy(float) + changes - null["cost"].to_numpy())
        if self.config.episode.change_cost_per_person:
            own["change_cost"] = changes
        compared = ["cases", "deaths", dalys, *(_CARE_COLUMNS if self.config.care.enabled else ())]
        compared += ["incidence", "cost"]
        added = {
            "decided_by": self.decided_by[:days],
            **{f"{name}_without_distancing": null[name] for name in compared},
            "total_dalys_averted": averted,
            "total_cost": cost,
            "total_nhb": net_health_benefit(averted, cost, self.wtp),
        }
        return pd.concat([own, pd.DataFrame(added)], axis="columns")

    def rivals(self) -> dict[str, pd.DataFrame]:
        """Each decider's `table` for a whole episode on this seed."""
        if self._rivals is None:
            steering = Steering(self.steering.deciders)
            limits: dict[str, Any] = {"sd_max": self.sd_max, "wtp": self.wtp, "rng": self.seed}
            twin = SteeredModel(self.config, steering=steering, **limits, **self._classes)
            tables = {}
            for who in steering.deciders:
                steering.who = who
                twin.reset(self.seed)
                twin.run_days(twin.end_day)
                tables[who] = twin.table()
            self._rivals = tables
        return self._rivals

    def _begin_episode(self) -> None:
        self.decided_by: list[str] = []
        self._rules: dict[str, Rule] = {}
        self._answers_this_week: dict[str, Answer] = {}
        self._change_costs: list[float] = []
        _await_decisions(self)
        self._decisions = Decisions(self)
        self._rivals = None
        self._kept_table = None
        if self._null_seed != self.seed:
            self._run_null()
        self.district_record: by_district.DistrictRecord | None = None
        if self.config.levers.by_district:
            self.district_record = by_district.DistrictRecord(self, self._null_outcomes)

    def _run_null(self) -> None:
        null = EpidemicModel(self.config, rng=self.seed, **self._classes)
        _await_decisions(null)
        null.run_to_trigger()
        Decisions(null, reference=True)
        episode = self.config.episode
        self.first_day = null.day
        self.last_decided_day = self.first_day + WEEK_DAYS * episode.weeks
        self.end_day = self.last_decided_day + WEEK_DAYS * episode.tail_weeks * episode.charge_tail
        null.run_days(self.end_day - null.day)
        is_by_district = self.config.levers.by_district
        self._null_outcomes: dict[str, np.ndarray] = (
            by_district.outcomes(null) if is_by_district else {}
        )
        self.null = null.datacollector.get_model_vars_dataframe()
        self._null_seed = self.seed

    def _decide(self, who: str) -> dict[str, float]:
        """Put in force what `who` wants today. Returns the cost of each change."""
        decisions = self._decisions
        week, weekday = divmod(self.day - self.first_day, WEEK_DAYS)
        if weekday == 0:
            # Taken even while you decide: a rule may be put in charge part-way through the week.
            decisions.week = week
            self._observation = decisions.observe()
            self._answers_this_week = {}
        wanted = by_lever(self._answer_of(who))
        highest = maxima(self, self.sd_max)
        # A least stay of one week binds no weekly rule, so it must not bind you from day to day.
        decisions.week = week if self.config.episode.least_stay_weeks > 1 else self.day
        limits = {key: highest.get(split_key(key)[0], 1) for key in wanted}
        return decisions.take({key: np.minimum(wanted[key], limits[key]) for key in wanted})

    def _answer_of(self, who: str) -> Answer:
        if who == YOU:
            return {"distancing": self.steering.level} | self.steering.levels
        if who not in self.steering.deciders:
            names = ", ".join([YOU, *self.steering.deciders])
            raise InputError(f"steering.who is {who!r}; choose from {names}.")
        if who not in self._rules:
            self._rules[who] = self.steering.deciders[who](self)
        if who not in self._answers_this_week:
            rule = self._rules[who]
            seen = self._observation
            own_observation = getattr(rule, "own_observation", None)
            seen.own = read_own(own_observation, self) if own_observation else ()
            self._answers_this_week[who] = rule(seen)
        return self._answers_this_week[who]


def _await_decisions(model: EpidemicModel) -> None:
    """Decisions replace the scenario's schedule."""
    for name in model.decided_levers:
        model.levers[name].level = 0.0
