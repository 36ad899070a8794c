"""The scenario in which members live: its day 0, its size, and who is immune already."""

import logging
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import signal

from abm_covid.errors import InputError
from abm_covid.interventions.voluntary import MEMORY_DAYS, recent_cases
from abm_covid.population import get_population, sample
from abm_covid.scenario import Scenario
from abm_covid.scenario.distributions import Distribution
from abm_covid.scenario.fields import flatten
from analysis.execution import Recipe
from analysis.forecasting.fit import icu_shares
from analysis.forecasting.fit.lead import Link
from analysis.forecasting.fit.renewal import Alongside
from analysis.forecasting.statistical.outlook import Outlook, outlook
from analysis.observed import reporting
from analysis.observed.in_force import timeline_of
from analysis.observed.known import Known
from analysis.observed.series import LEADS

log = logging.getLogger(__name__)

# These are assumed, but for the one that is tuned.
_LONGEST_REPLAY_DAYS = 364
_FORECAST_REPLAY_DAYS = 35  # five generations: enough for infection to gather in homes and schools
_LEAST_HISTORY_DAYS = 112  # that the renewal equation is fitted to, if there are so many
_PATH_WEEKS = 5  # the one that holds the date, and the four that hubs ask for
_BURN_IN_DAYS = 14  # of infections, fitted before counts that begin in mid-outbreak
_QUIET_DAYS = 14  # kept before the first count; `Known` has at least so many days
_UNDER_WAY_CASES = 20  # a first week with more cases is not the outbreak's first
_AGENTS_INFECTED_DAILY = 80  # chance then adds about 9% to a week's count
_FORECAST_AGENTS = (20_000, 120_000)  # a sample of the most infects that many a day
_MOST_INFECTED = 0.9  # of the people; counts that need more are refused
_MOST_IMPLIED = 0.4  # of people, whom admissions or deaths alone may imply to be immune
# A trend's errors include those from changes of measures, which are known once they are declared.
# Tuned on four countries' second wave: any three have their best WIS at 0.6. More is for safety.
_WIDTH_GIVEN_MEASURES = 0.7
_LEAK_SHARE = 1 / 20  # of recent infections, that a forecast imports through shut borders
_LEAST_DAILY_LEAK = 0.1
_NEVER = 10**15  # as a threshold of cases
_NEW_VARIANT = "new_variant.wait_days"


@dataclass(frozen=True, eq=False)
class Replay:
    """How the lead series is laid onto a model. Its events are all called cases here."""

    recipe: Recipe  # the user's
    known: Known
    forecasting: bool
    counts: np.ndarray  # the cases that the history is fitted to, NaN where unknown
    burn_in_days: int  # 0 if the counts show the outbreak from its start
    link: Link
    replay_days: int
    agents: int
    week_ends: pd.DatetimeIndex  # of the weeks that the statistical model forecasts
    outlook: Outlook | None  # its forecast of the lead series, unless too few days are known
    severity_factor: float = 1.0  # on the user's, to hold the immune share to `_MOST_IMPLIED`

    @classmethod
    def of(
        cls, recipe: Recipe, known: Known, forecasting: bool, first_end: pd.Timestamp | None = None
    ) -> Self:
        """Forecasts replay only the last weeks, among a sample of a large place.

        Args:
            first_end: The last day of the week that holds the date. Unset, as the counts suggest.
        """
        lead = known.lead
        cases = known.bridged.to_numpy()
        raised = 1.0
        if lead != "cases" and (forecasting or lead == "admissions"):
            recipe = _changed(recipe, {"care.enabled": True})
        scenario = recipe.scenario
        link = Link.of(recipe.scenario, lead)
        if link.share <= 0:
            fix = "detection.symptomatic_probability" if lead == "cases" else "their risk"
            has = "detects" if lead == "cases" else "has"
            raise InputError(
                f"observed.{lead} has {lead}, but the scenario {has} none. Set {fix} above 0."
            )
        ends = pd.date_range(first_end or known.first_week_end, periods=_PATH_WEEKS, freq="7D")
        forecast = outlook(scenario, known, lead, ends)
        if forecast is not None and _has_changing_measures(scenario, known.as_of):
            forecast = forecast.narrowed(_WIDTH_GIVEN_MEASURES)
        coming = pd.Series([], dtype=float) if forecast is None else _by_day(forecast, known, ends)
        if lead != "cases":  # these cannot tell few severe infections from many mild ones
            # People must be left for the weeks that are forecast, too.
            events = pd.concat([known.bridged, coming]) if len(coming) else known.bridged
            implied = _immune(events, scenario).max() / link.share / recipe.population_size
            if (raised := max(implied / _MOST_IMPLIED, 1.0)) > 1:
                recipe = _changed(recipe, {"disease.severity": raised * scenario.disease.severity})
                scenario = recipe.scenario
                link = Link.of(recipe.scenario, lead)
        share = link.share
        # Users' classes may count days from the start, so they get a what-if's long replay.
        brief = forecasting and not (recipe.person_class or recipe.plugins)
        replay = _FORECAST_REPLAY_DAYS if brief else _LONGEST_REPLAY_DAYS
        first = min(max(np.argmax(cases > 0) - _QUIET_DAYS, 0), len(cases) - _QUIET_DAYS)
        counts = known.series[lead].to_numpy()[first:][-max(replay, _LEAST_HISTORY_DAYS) :]
        under_way = _UNDER_WAY_CASES if lead == "cases" else 0
        burn_in = _BURN_IN_DAYS if cases[-len(counts) :][:7].sum() > under_way else 0
        agents = recipe.agent_count
        if forecasting:
            daily = max(cases[-7:].mean(), coming.mean() if len(coming) else 0)
            agents = _forecast_agents(recipe, daily_infections=daily / share)
        replay = min(replay, burn_in + len(counts))
        return cls(
            recipe,
            known,
            forecasting,
            counts,
            burn_in,
            link,
            replay,
            agents,
            ends,
            forecast,
            raised,
        )

    @property
    def is_established(self) -> bool:
        """Whether the outbreak was under way before the first fitted count."""
        return self.burn_in_days > 0

    @property
    def delay_days(self) -> int:
        """From infection to the lead series' event."""
        return self.link.delay_days

    @property
    def start_date(self) -> date:
        """Day 0: when the first replayed cases were infected."""
        last = self.known.bridged.index[-1].date()
        return last - timedelta(self.delay_days + self.replay_days - 1)

    @property
    def infection_dates(self) -> pd.DatetimeIndex:
        """When the cases of each day of the history were infected."""
        last = self.known.bridged.index[-1] - timedelta(self.delay_days)
        return pd.date_range(end=last, periods=self.burn_in_days + len(self.counts))

    def immune_shares(self, detected: float) -> pd.Series:
        """Those whom the cases have left immune, by the morning of each of `infection_dates`."""
        totals = _immune(self.known.bridged.shift(1 - self.delay_days, "D"), self.recipe.scenario)
        shares = totals / detected / self.recipe.population_size
        return shares.reindex(self.infection_dates, fill_value=0).clip(upper=_MOST_INFECTED)

    def immune_share(self, detected: float) -> float:
        """Those who are immune on day 0."""
        return float(self.immune_shares(detected)[pd.Timestamp(self.start_date)])

    def levels(self) -> dict[str, np.ndarray]:
        """Each declared lever's level on each of `infection_dates`, as a mean over people."""
        scenario = self.recipe.scenario
        timeline = timeline_of(scenario)
        days = [day.toordinal() for day in self.infection_dates.date]
        means = {lever: np.zeros(len(days)) for lever, _, _ in timeline.places()}
        shares = {}
        for _, district, _ in timeline.places():
            if district:
                districts = get_population(scenario.population).districts
                people = districts.people
                shares[district] = people[districts.index(district)] / people.sum()
        for lever, levels in means.items():
            for row, day in enumerate(days):
                usual, own, _ = timeline.on(day, lever)
                levels[row] = usual = usual or 0.0
                for district, level in own.items():
                    levels[row] += shares[district] * (level - usual)
        return means

    def recent_cases(self) -> np.ndarray:
        """The reported cases that people went by on each of `infection_dates`."""
        cases = self.known.bridged
        if self.known.lead != "cases":  # the cases that the same infections would have made
            seen = Link.of(self.recipe.scenario, "cases")
            cases = (
                cases.shift(seen.delay_days - self.delay_days, "D") * seen.share / self.link.share
            )
        first = min(cases.index[0], self.infection_dates[0]) - timedelta(MEMORY_DAYS)
        before = cases.iloc[:7].mean() if self.is_established else 0
        cases = cases.reindex(pd.date_range(first, self.known.as_of)).ffill().fillna(before)
        return pd.Series(recent_cases(cases.to_numpy()), cases.index)[
            self.infection_dates
        ].to_numpy()

    def imported(self, detected: float) -> np.ndarray:
        """The imported cases to expect, by the day of the history."""
        days = pd.date_range(end=self.known.bridged.index[-1], periods=len(self.infection_dates))
        if self.known.imported is None:
            return np.full(len(days), self.daily_imports(detected) * detected)
        return reporting.weekly_mean(self.known.imported.reindex(days).to_numpy())

    def alongside(self) -> list[Alongside]:
        """Any admissions and deaths besides the lead series, on the days of the history."""
        scenario = self.recipe.scenario
        found = []
        for name in LEADS[LEADS.index(self.known.lead) + 1 :]:
            if name in self.known.series:
                link = Link.of(scenario, name)
                days = self.infection_dates + pd.Timedelta(days=link.delay_days)
                found.append(Alongside(self.known.on(name, days), link.delay_sd_days))
        return found

    def require_possible(self, detected: float) -> None:
        """Refuse more infections than there are people to have them."""
        cases = self.known.bridged
        scenario = self.recipe.scenario
        if scenario.immunity.infection_half_life_days:
            cases = cases.rolling(round(scenario.disease.infectious_days), min_periods=1).sum()
        most = cases.max() if scenario.immunity.infection_half_life_days else cases.sum()
        if most / detected > _MOST_INFECTED * self.recipe.population_size:
            raise self.too_many(detected)

    def too_many(self, detected: float) -> InputError:
        """The message for counts that these people cannot produce."""
        cases = self.known.bridged.sum()
        lead = self.known.lead
        share = f"{detected:.0%} of infections detected"
        share = share if lead == "cases" else f"{detected:.2%} of infections among them"
        return InputError(
            f"observed.{lead}: {cases:,.0f} {lead} before {self.known.as_of}, with {share}, "
            f"take {cases / detected:,.0f} infections. A population of "
            f"{self.recipe.population_size:,} cannot produce them. Check population.size, the "
            "file's region and the detection settings; if people were infected twice, set "
            "immunity.infection_half_life_days."
        )

    @property
    def _borders_shut(self) -> bool:
        """Whether the scenario's rule for stopping imports has had its say, or the counts have."""
        limit = self.recipe.scenario.interventions.travel_trigger_cases
        cases = self.known.bridged.sum() * Link.of(self.recipe.scenario, "cases").share
        return self.known.imported is not None or cases / self.link.share > limit

    def daily_imports(self, detected: float) -> float:
        """Imports a day, in people. The scenario's, but no more than the cases leave room for."""
        scenario = self.recipe.scenario
        cases = self.known.bridged
        if self.known.imported is not None:
            return float(self.known.imported.iloc[-14:].mean()) / detected
        room = (cases.iloc[-28:].sum() + 1) / min(len(cases), 28) / detected
        if self._borders_shut:
            # No real border holds for ever: without a trickle, no cases would forecast none.
            room = room * _LEAK_SHARE + _LEAST_DAILY_LEAK if self.forecasting else 0.0
        return min(scenario.seeding.daily_mean, room)

    def members_recipe(self, detected: float) -> Recipe:
        """The recipe of the members, given the share of infections that is detected."""
        scenario = self.recipe.scenario
        changes: dict[str, Any] = {"start_date": self.start_date, "interventions.trigger_cases": 0}
        if imports := self.daily_imports(detected):
            changes["seeding.daily_mean"] = imports
            if self._borders_shut:
                changes["interventions.travel_trigger_cases"] = _NEVER
        if immune := self.immune_share(detected):
            already = scenario.immunity.initial_by_age or {0: 0.0}
            changes["immunity.initial_by_age"] = {
                age: min(share + immune, 1.0) for age, share in already.items()
            }
        changes |= _doses_on_their_dates(scenario, (scenario.start_date - self.start_date).days)
        changes |= icu_shares.changes(scenario, self.forecasting)
        if scenario.new_variant.wait_days is not None or _NEW_VARIANT in scenario.uncertainty:
            changes["new_variant.wait_from"] = scenario.new_variant.wait_from or self.known.as_of
        if not self.forecasting:
            # The rollout so far is known, and counts of deaths or patients show the severity.
            settled = ["vaccination.delay_days"]
            if len(self.known.series) > 1:
                settled.append("disease.severity")
            for key in scenario.uncertainty.keys() & settled:
                if not scenario._has_own_doubt(key):
                    changes[f"uncertainty.{key}"] = None
            return _changed(self.recipe, changes | {"episode.charge_tail": True})
        if self.agents != self.recipe.agent_count:
            changes["population.agents"] = self.agents
        unlimited = {"care.enabled": True, "care.ward_beds": None, "care.icu_beds": None}
        return _changed(self.recipe, changes | unlimited)


def _has_changing_measures(scenario: Scenario, as_of: date) -> bool:
    """Whether a declared level has changed lately, or is to."""
    lately = (as_of - timedelta(_LEAST_HISTORY_DAYS)).toordinal()
    return any(entry.since > lately for entry in timeline_of(scenario))


def _by_day(forecast: Outlook, known: Known, ends: pd.DatetimeIndex) -> pd.Series:
    """The forecast's median on each day after the last count."""
    days = pd.date_range(known.bridged.index[-1] + timedelta(1), ends[-1])
    return pd.Series(forecast.medians / 7, ends).reindex(days, method="bfill")


def _changed(recipe: Recipe, changes: dict[str, Any]) -> Recipe:
    """A value that is only restated is left out, lest it displace the user's distribution."""
    now = flatten(recipe.scenario.settings())
    new = {key: value for key, value in changes.items() if key not in now or now[key] != value}
    return recipe._from_today(new)


def _doses_on_their_dates(scenario: Scenario, days_sooner: int) -> dict[str, Any]:
    """Changes that keep the campaigns' dates when day 0 comes so many days sooner."""

    def moved(day: int, earliest: int = -10_000) -> int:
        return int(np.clip(day + days_sooner, earliest, 10_000))

    vaccination = scenario.vaccination
    changes: dict[str, Any] = {}
    if vaccination.booster_day is not None:
        changes["vaccination.booster_day"] = moved(vaccination.booster_day, 0)
    if vaccination.campaign.daily_doses:
        changes["vaccination.campaign.start_day"] = moved(vaccination.campaign.start_day)
    days = {name: moved(booster.start_day) for name, booster in vaccination.boosters.items()}
    if days_sooner and days:  # as nested tables, since a booster's name may hold a dot
        changes["vaccination"] = {"boosters": {x: {"start_day": day} for x, day in days.items()}}
    for key, distribution in scenario.uncertainty.items():
        is_a_day = key.startswith("vaccination.") and key.endswith(("start_day", "booster_day"))
        if days_sooner and is_a_day:
            changes[f"uncertainty.{key}"] = _shifted(key, distribution, days_sooner)
    return changes


def _shifted(key: str, distribution: Distribution, days: int) -> dict[str, Any] | None:
    if distribution.distribution not in ("uniform", "triangular", "normal"):
        log.warning(
            "Warning: from today, %s counts from another day 0. Its %s distribution cannot be "
            "moved, and is left out. Give it a uniform, triangular or normal one.",
            key,
            distribution.distribution,
        )
        return None
    given = distribution.model_dump(exclude_none=True)
    return given | {x: given[x] + days for x in ("mean", "low", "mode", "high") if x in given}


def _forecast_agents(recipe: Recipe, daily_infections: float) -> int:
    """The scenario's own sample, or one in which enough agents are infected each day."""
    settings = recipe.scenario.population
    people = recipe.population_size
    if settings.agents or recipe.agent_count < people or not sample.can_be_sampled(settings):
        return recipe.agent_count
    enough = _AGENTS_INFECTED_DAILY * people / max(daily_infections, 1)
    agents = int(round(np.clip(enough, *_FORECAST_AGENTS), -3))
    return min(max(agents, sample.fewest_agents(settings)), people)


def _immune(counts: pd.Series, scenario: Scenario) -> pd.Series:
    """Running totals of daily counts, less what has waned."""
    kept = 0.5 ** (1 / (scenario.immunity.infection_half_life_days or np.inf))
    return pd.Series(signal.lfilter([kept], [1, -kept], counts), counts.index)
