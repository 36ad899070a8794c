"""The answer for someone who knows no modelling: the sentences of brief.html.

It prints one policy in full, and every figure is that policy's. It names no setting.
"""

from datetime import timedelta
from functools import cached_property
from textwrap import shorten
from typing import Any

from abm_covid.population import sample
from abm_covid.scenario.borrowed import still_borrowed
from abm_covid.scenario.country import country_in_words
from abm_covid.scenario.levers import buys_isolation
from abm_covid.scenario.measures import split_key
from analysis.competitors.catalogue import COMPETITORS, REFERENCE
from analysis.report import outcomes, words
from analysis.report.answer import Answer
from analysis.report.changes import Change, lever_name
from analysis.report.outcomes import lives
from analysis.report.printing import PrintedRule, held_in_words, orders_in_words
from analysis.report.what_ifs import WhatIf
from analysis.report.words import dated, figure, listed, rough, sentence
from rl.policies.written import levels_used

MOST_WORDS = 400
TERSENESS = range(4)  # how much a brief leaves out to stay within those. Never the rule
_FEW_SAMPLES = 30  # assumed: fewer runs or draws may miss rare outbreaks
_MOST_DOUBTS = 3
_MOST_DISTRICTS = 3  # that a headline names
_ALIKE = 0.9  # groups that pay this share of the most, or more, are not told apart
_NEVER_CASES = 10**9  # as `city` has for the travel restriction
_DISEASES = {
    "delta": "COVID-19, Delta",
    "omicron": "COVID-19, Omicron",
    "ancestral": "COVID-19",
    "influenza": "seasonal influenza",
    "influenza-1918": "influenza like 1918's",
    "influenza-2009": "influenza like 2009's",
    "sars": "SARS",
}


class Brief:
    """The page's parts, for one answer. The report, the terminal and rule.toml use them too.

    Args:
        terseness: From 1, it has a doubt fewer; from 2, no ranges; and at 3, one doubt alone.
    """

    def __init__(self, answer: Answer, terseness: int = 0) -> None:
        self.answer = answer
        self._study = answer.study
        self._scenario = answer.study.scenario
        self._terseness = terseness
        self.as_of = answer.study.as_of

    @property
    def place(self) -> str:
        """Where, and against what."""
        scenario = self._scenario
        name = scenario.name
        country = scenario.population.country
        if country and (name == scenario.base or scenario.population.size == "all"):
            name = country_in_words(country)  # and not a file's name
        disease = _DISEASES.get(scenario.disease.name, scenario.disease.name.replace("-", " "))
        where = f"{sentence(name)} ({rough(self._study.people)} people)"
        severity = scenario.disease.severity
        if "disease.severity" in self._study.tables.get("draws", ()):  # they overrule the setting
            severity = scenario.uncertainty["disease.severity"].quantile(0.5)
            severity = 1 if 0.8 < severity < 1.25 else float(f"{severity:.1g}")
        changed = f", but {severity:g} times as severe" if severity != 1 else ""
        return _short(f"{where}: {disease}", 100) + changed

    @property
    def cautions(self) -> list[str]:
        """What must be known before the advice is read."""
        answer = self.answer
        study = self._study
        found = []
        if study.undeclared:
            found.append(
                "We were not told which measures are in force. This advice is on top of them, and "
                "easing was not considered."
            )
        if study.manifest.get("details", {}).get("poor_fit"):
            found.append("The model fits the recent counts badly: have this checked before acting.")
        if not answer.recommended:
            option = "written rule" if answer.any_within_ceiling else "option"
            found.append(f"No {option} tried keeps intensive care within its limit.")
        if sample.is_nation_as_one_city(self._scenario.population):
            found.append("This treats the country as one city. Its regions would peak apart.")
        if answer.samples < 2:
            found.append("This rests on a single simulation, so it may be chance.")
        # Two rules that are nearly the same are no close call for whoever decides.
        close = [x for x in answer.level_with if not answer.acts or self._is_a_choice(x)]
        if close:
            rival = answer.versus if answer.versus in close else close[0]
            found.append(
                f"This is a close call: once its cost is set against health, "
                f"{self.plainly(rival)} may be as good value."
            )
        if answer.is_outdone and not any(map(self._is_tuned_rule, study.policies)):
            found.append("No rule was tuned, so a better one may well exist.")
        return found

    @property
    def headline(self) -> str:
        """What to do, in one sentence."""
        if self.as_of is None:
            used = [lever_name(lever) for lever in self._levers_used]
            if not used:
                return "Give no new orders."
            return (
                f"Use {listed(used)} {'by the weekly count' if self.rule.counted else 'as below'}."
            )
        if self.answer.first_week.levels is None:
            return "This week, set each district's measures by its own cases."
        moves: dict[str, list[str]] = {}
        for action, what in self._moves:
            moves.setdefault(action, []).append(what)
        if moves:
            return f"This week, {'; '.join(f'{k} {listed(x)}' for k, x in moves.items())}."
        if self._study.undeclared:
            return "This week, add nothing."
        return f"This week, {'keep the measures' if self._in_force else 'give no orders'}."

    @property
    def this_week(self) -> str:
        """From today, this week's orders in full, and the count that chose them."""
        levels, count, is_estimated = self.answer.first_week
        if self.as_of is None or levels is None or not self.has_rule:
            return ""
        reason = "" if count is None else f", with the count at {count:,}"
        if is_estimated:
            reason = ", by our estimate of the count"
        return f"This week's orders{reason}: {orders_in_words(levels, self._scenario)}."

    @cached_property
    def rule(self) -> PrintedRule:
        """The recommended policy in full."""
        return PrintedRule.of(self.answer.rule, self._scenario, self._study.people)

    @property
    def has_rule(self) -> bool:
        """Whether there is any order to print."""
        return bool(self._levers_used)

    @property
    def how(self) -> str:
        """When the rule starts, and how to read it."""
        held = held_in_words(self._study)
        if self.answer.policy == REFERENCE:
            held = "Lift the measures that were to be held, too." if held else ""
        if not self.has_rule:
            worth = f"at {self._worth} a healthy year"
            return f"No rule that could be recommended is better value, {worth}. {held}".strip()
        if self.as_of:
            start = f"Week 1 begins on {dated(self.as_of)}."
        else:
            cases = self._scenario.interventions.trigger_cases + 1
            start = f"Week 1 begins the morning after reported cases total {cases:,}."
        return " ".join(filter(None, [start, self.rule.how, held]))

    @property
    def columns(self) -> dict[str, str]:
        """The headings of the policies that the table and the figure show."""
        answer = self.answer
        columns = {answer.policy: "This advice"}
        if answer.acts:
            columns[answer.versus] = sentence(self.plainly(answer.versus))
        return columns

    @property
    def outcomes(self) -> dict[str, list[outcomes.Figure]]:
        """The table's rows, with a figure for each of `columns`."""
        table = outcomes.table(self.answer, list(self.columns))
        if self._terseness < 2:
            return table
        return {title: [x._replace(span="") for x in row] for title, row in table.items()}

    @property
    def basis(self) -> str:
        """What the table is of, and what goes on under every policy."""
        episode = self._scenario.episode
        weeks = episode.weeks + episode.tail_weeks * episode.charge_tail
        found = f"Means over {words.counted(weeks, 'week')}"
        if episode.tail_weeks and not episode.charge_tail:
            found += ", without any later wave"
        elif episode.tail_weeks and self.chart:
            found += f" (the chart has the first {episode.weeks})"
        found += "; ranges hold nine in ten simulations." if self._terseness < 2 else "."
        if self.answer.versus == self._study.carrying_on != REFERENCE:
            today = orders_in_words(self._in_force, self._scenario)
            found += f" Carrying on keeps, to week {episode.weeks}: {today}."
        if always := self._always:
            found += f" {'Either way' if self.answer.acts else 'Without orders'}, {listed(always)}."
        return found

    @property
    def confidence(self) -> str | None:
        """What it gains and gives up beside the alternative, and how surely."""
        answer = self.answer
        if not answer.acts or answer.samples < 2:
            return None
        cost = answer.gap("total_cost", answer.versus).mean
        gain = answer.gain
        deaths = lives(answer.gap("deaths", answer.versus))
        if (sooner := outcomes.deaths_before_later_wave(answer)) is not None:
            deaths += f" (before the later wave, {lives(sooner)})"
        money = f"{self._money(abs(cost))} {'more' if cost > 0 else 'less'} cost"
        return (
            f"Beside {self.plainly(answer.versus)}, it means {deaths} and {money}. "
            f"Net of cost, at {self._worth} a healthy year, it gains {figure(gain.mean)} healthy "
            f"years (95% interval {figure(gain.low)} to {figure(gain.high)})."
        )

    @property
    def better(self) -> str | None:
        """One line on a policy that is clearly better, but cannot be followed as written."""
        answer = self.answer
        if not (answer.is_outdone and answer.shortfall):
            return None
        more = f"gains {figure(answer.shortfall.mean)} more healthy years"
        name = sentence(self.plainly(answer.leader["policy"]))
        if answer.leader_is_network:
            return f"{name} {more}, but needs “abm-covid advise” run each week."
        return f"{name} {more}, but cannot be recommended as it stands."

    @property
    def chart(self) -> tuple[str, str] | None:
        """The column of `weekly` to draw and its title: the series that the user gave, if any."""
        weekly = self._study.deciding.get("weekly", ())
        given = set(self._study.tables.get("observed_days", {}).get("target", ["cases"]))
        series = [
            ("cases", "cases", "Reported cases"),
            ("admissions", "admissions_needed", "People needing hospital"),
            ("admissions", "admissions", "Hospital admissions"),
            ("deaths", "deaths", "Deaths"),
            ("cases", "infections", "Infections"),
        ]
        return next(((x, title) for k, x, title in series if k in given and x in weekly), None)

    @property
    def who(self) -> list[str]:
        """Who gains and who pays."""
        table = self.answer.by_group
        if table is None or not self.answer.acts or "groups" not in self._study.deciding:
            return []
        ages = table[table["by"] == "age"]
        found = []
        moved = ages.loc[ages["gain_days"].abs().idxmax()]
        payer = ages.loc[ages["cost"].idxmax()]
        if days := float(f"{moved['gain_days']:.2g}"):
            change = f"{'gain' if days > 0 else 'lose'} most: {abs(days):,g} healthy days each"
            found.append(f"Ages {_band(moved['group'])} {change}.")
        if payer["cost"] > 0:
            is_even = ages["cost"].min() > _ALIKE * payer["cost"]
            who = "All ages pay alike" if is_even else f"Ages {_band(payer['group'])} pay most"
            found.append(f"{who}: {self._money(payer['cost'])} each.")
        else:
            found.append("Every age group saves money.")
        if len(districts := table[table["by"] == "district"]) and districts["cost"].max() > 0:
            found.append(self._by_district(districts.sort_values("cost").to_dict("records")))
        return found

    @property
    def doubts(self) -> list[str]:
        """What was measured to change the answer, largest first."""
        answer = self.answer
        sized = [(what_if.size, self.what_if(what_if)) for what_if in answer.what_ifs]
        for row in answer.idle_levers:
            more = -row["nhb_lost"]
            lever = lever_name(row["lever"])
            sized.append((more, f"Without {lever}, it gains {figure(more)} more healthy years."))
        most = _MOST_DOUBTS - (self._terseness > 0) - (self._terseness > 2)
        found = [text for _, text in sorted(sized, key=lambda pair: -pair[0])[:most]]
        if not (found or answer.acts):  # the searches may all have ended in no orders
            return ["Acting may pay if a healthy year is worth more, or measures cost less."]
        return found or ["Nothing that we tried clearly changed it."]

    def what_if(self, what_if: WhatIf) -> str:
        """A sentence on one change."""
        effects = []
        if what_if.fall and what_if.share_lost is None:
            effects.append(f"the gain falls to {figure(what_if.gain)} healthy years")
        elif what_if.fall and what_if.share_lost:
            is_all = what_if.share_lost > 1
            lost = "turns into a loss" if is_all else f"falls by {what_if.share_lost:.0%}"
            effects.append(f"the gain {lost}")
        if what_if.better:
            sd_max, name = what_if.better
            is_capped_otherwise = sd_max != self.answer.cell.sd_max and name != REFERENCE
            cap = f" up to {sd_max:.0%}" if is_capped_otherwise else ""
            other = "another " * (name == self.answer.policy)
            rival = other + self.plainly(name).removeprefix("a " if other else "") + cap
            effects.append(f"{rival} does better by {figure(what_if.better_by)} healthy years")
        return f"If {what_if.condition}, {', and '.join(effects)}."

    @property
    def review(self) -> str:
        """When to look again."""
        if self.as_of:
            return f"On {dated(self.as_of + timedelta(7))}, with the new counts."
        return "As soon as there are real counts."

    @property
    def origin(self) -> str:
        """Where the figures come from."""
        if 1 < self.answer.samples < _FEW_SAMPLES:
            return f"From only {self.answer.samples} simulations."
        return "From a computer simulation."

    @property
    def assumed(self) -> str:
        """The limits that no run measures."""
        if any(change.eases for change in self.answer.changes):
            return "The effect of easing is assumed: local counts cannot show it."
        if still_borrowed(self._scenario):
            return "Some prices, effects and bed numbers are not local."
        return "The measures' effects and prices are assumed."

    @property
    def counted(self) -> list[str]:
        """Users' own variants, and what the advice's measures include beyond their names."""
        scenario = self._scenario
        levers = self._levers_used
        found = []
        if variants := self._study.manifest.get("variants"):
            found.append(f"Variants assumed: {_short(listed(list(variants)), 60)}.")
        if "tracing" in levers and buys_isolation(scenario):
            found.append("Test-and-trace includes isolating the ill and their households.")
        if "schools" in levers and scenario.levers.schools.weekly_lost_learning_per_pupil:
            found.append("School closure is charged for lost learning.")
        return found

    def plainly(self, policy: str) -> str:
        """A policy in everyday words. The reference is named by what goes on under it."""
        response = self._scenario.interventions
        if policy != REFERENCE or self._study.undeclared:
            return self._study.names[policy].plainly
        if self._study.reference_carries_on:
            return "carrying on as now"
        own = {"isolation": response.isolation_compliance}
        own["quarantine"] = response.quarantine_compliance
        names = [name for name, share in own.items() if share]
        return f"{listed(names)} alone" if names else self._study.names[policy].plainly

    @property
    def _always(self) -> list[str]:
        """The measures and the behaviour that no policy sets, and that the reference has too."""
        scenario = self._scenario
        response = self._scenario.interventions
        found = []
        if share := response.isolation_compliance:
            found.append(f"{share:.0%} of the ill isolate")
        if share := response.quarantine_compliance:
            found.append(f"{share:.0%} of their households quarantine")
        if response.school_closure:
            found.append("schools close")
        if response.travel_trigger_cases < min(self._study.people, _NEVER_CASES) and not self.as_of:
            found.append("travel stops")
        if scenario.vaccination.is_rolled_out:
            found.append("vaccination goes on")
        if scenario.behaviour.reaction or "behaviour.reaction" in scenario.uncertainty:
            found.append("people distance unasked")
        return found

    @cached_property
    def _levers_used(self) -> list[str]:
        used = levels_used(self.answer.rule)
        return [lever for lever in self._study.levers if lever in used]

    @property
    def _moves(self) -> list[tuple[str, str]]:
        """Each action with the lever that it is for, and where, unless that is everywhere."""
        by_lever: dict[str, list[Change]] = {}
        for change in self.answer.changes:
            by_lever.setdefault(split_key(change.lever)[0], []).append(change)
        moves = []
        for lever, changes in by_lever.items():
            places: dict[str, list[str]] = {}
            for change in changes:
                places.setdefault(change.action, []).append(split_key(change.lever)[1])
            for action, districts in places.items():
                where = _where(districts, is_alone=len(places) == 1)
                moves.append((action, lever_name(lever) + where))
        return sorted((x for x in moves if x[0] != "keep"), key=lambda x: "elsewhere" in x[1])

    @property
    def _worth(self) -> str:
        return words.money(self.answer.wtp, self._scenario.economics.currency)

    @property
    def _in_force(self) -> dict[str, float]:
        return (self._study.in_force and self._study.in_force.levels) or {}

    def _is_a_choice(self, policy: str) -> bool:
        return policy in (self.answer.versus, REFERENCE) or self._study.names[policy].is_users

    def _is_tuned_rule(self, policy: str) -> bool:
        is_tuned = policy in COMPETITORS and COMPETITORS[policy].tuned
        return is_tuned and self._study.entrants[self.answer.cell][policy].followable

    def _by_district(self, rising: list[Any]) -> str:
        """What districts pay, given in rising order. One is named only if it stands out."""
        least = max(rising[0]["cost"], 0)
        most = rising[-1]["cost"]
        if least > _ALIKE * most:
            return "All districts pay alike."
        stands_out = rising[-2]["cost"] <= _ALIKE * most
        where = f", the most in {_short(rising[-1]['group'], 30)}" if stands_out else ""
        return f"Districts pay {self._money(least)} to {self._money(most)} a person{where}."

    def _money(self, amount: float) -> str:
        return words.rough_money(amount, self._scenario.economics.currency)


def _where(districts: list[str], is_alone: bool) -> str:
    """The place of one action on a lever. A district without a name is the rest of the place."""
    if "" in districts:
        return "" if is_alone else " elsewhere"
    if len(districts) > _MOST_DISTRICTS:
        return f" in {len(districts)} districts"
    return f" in {listed([_short(name, 30) for name in districts])}"


def _band(ages: Any) -> str:
    return str(ages).replace(" to ", "–").replace(" and over", "+")


def _short(text: str, letters: int) -> str:
    return shorten(text, letters, placeholder="…") if " " in text[:letters] else text[:letters]
