"""The answer for someone who knows no modelling: the sentences of brief.html.

It names no setting and no policy code.
"""

import functools
from datetime import date, timedelta
from textwrap import shorten
from typing import Any

from abm_covid.scenario.borrowed import still_borrowed
from abm_covid.scenario.measures import split_key
from analysis.comparison.stored import StoredStudy
from analysis.report import measures, outcomes, words
from analysis.report.changes import Change, lever_name, meaning
from analysis.report.outcomes import lives, turns_on_later_wave
from analysis.report.recommendation import Recommendation
from analysis.report.words import dated, rough, sentence

MOST_WORDS = 400
_MOST_STEPS, _MOST_DOUBTS = 4, 3
_LOCKDOWN = 0.6  # distancing above this level is called one
_ALIKE = 0.9  # groups that pay this share of the most, or more, are not told apart
_PLAINLY = {
    "adaptive": "adjusting the measures each week",
    "custom": "the proposed policy",
    "local": "two tiers of districts",
    "uniform": "the same measures everywhere",
    "ladder": "a system of alert levels",
    "schedule": "a fixed timetable",
    "brake": "a published rule on cases",
    "report9": "a published rule on intensive care",
    "single": "one measure alone",
    "threshold": "a simple on-off rule",
    "fixed": "the strictest measures throughout",
    "random": "measures chosen by lot",
    "carry_on": "carrying on as now",
    "zero": "taking no measures",
}
_DISEASES = {
    "delta": "COVID-19, Delta",
    "omicron": "COVID-19, Omicron",
    "ancestral": "COVID-19",
    "influenza": "seasonal influenza",
    "influenza-1918": "a severe influenza pandemic",
    "influenza-2009": "a mild influenza pandemic",
    "sars": "SARS",
}


class Brief:
    """The page's parts, for a study's main `answer`. The report and the terminal use them too.

    A `terse` one gives each measure's level without its meaning, and one doubt fewer.
    """

    def __init__(self, study: StoredStudy, terse: bool = False) -> None:
        self._study, self._scenario, self._terse = study, study.scenario, terse
        self.answer = Recommendation.main(study)
        self._undeclared = bool(study.in_force and study.in_force.levels is None)
        day = study.settings.get("as_of")
        self.as_of = date.fromisoformat(str(day)) if day else None

    @property
    def place(self) -> str:
        """Where, and against what."""
        scenario = self._scenario
        country = scenario.population.country if scenario.name == scenario.base else None
        disease = _DISEASES.get(scenario.disease.name, scenario.disease.name.replace("-", " "))
        size = f" ({rough(self._people)} people)" if self._people else ""
        return _short(f"{sentence(country or scenario.name)}{size}: {disease}", 100)

    @property
    def cautions(self) -> list[str]:
        """What must be known before the advice is read."""
        answer, details = self.answer, self._study.manifest.get("details", {})
        close = sorted(answer.level_with, key=lambda name: name != self._study.carrying_on)
        rival, poor_fit = self.plainly(close[0]) if close else "", details.get("poor_fit")
        sentences = {
            "We were not told which measures are in force. This advice is on top of them, and "
            "easing was not considered.": self._undeclared,
            "The model fits the recent counts badly, so have this checked before acting.": poor_fit,
            "No option tried keeps intensive care within its limit.": not answer.recommended,
            "This rests on a single simulation, so it may be chance.": answer.samples < 2,
            f"This is a close call, within chance: {rival} may do as well.": close,
        }
        return [text for text, holds in sentences.items() if holds]

    @property
    def headline(self) -> str:
        """What to do, in one sentence."""
        if self.as_of is None:
            used = [
                "a lockdown"
                if use["lever"] == "distancing" and use["level"] > _LOCKDOWN
                else lever_name(use["lever"])
                for use in self._uses
            ]
            return f"Use {_few(used)}." if used else "Take no new measures."
        moves: dict[str, dict[str, None]] = {}
        for change in self._moves:
            moves.setdefault(change.action, {})[lever_name(split_key(change.lever)[0])] = None
        parts = [f"{action} {_few(list(names))}" for action, names in moves.items()]
        usual = "add nothing" if self._undeclared else "keep today's measures"
        usual = usual if self._undeclared or self._in_force else "take no measures"
        return f"This week, {'; '.join(parts) or usual}."

    @property
    def steps(self) -> list[str]:
        """Lever by lever: the change from today, or what a typical outbreak calls for."""
        if self.as_of is None:
            return [
                f"{sentence(lever_name(use['lever']))} {self._when(use['weeks'])}: "
                f"{self._meaning(use['lever'], round(use['level'] * 20) / 20)}."
                for use in self._uses[:_MOST_STEPS]
            ]
        changes = measures.advised_changes(self._study, self.answer)
        kept = [change for change in changes if change.action == "keep" and change.before]
        return [self._step(change) for change in [*self._moves, *kept][:_MOST_STEPS]]

    @property
    def how(self) -> str:
        """When it starts, and how later weeks are decided."""
        answer, cases = self.answer, self._scenario.interventions.trigger_cases + 1
        if answer.policy in ("zero", self._study.carrying_on):
            return "No other option tried saves enough health to justify its cost."
        active = (
            words.counted(answer.best["threshold_cases"], "active case")
            if answer.policy == "threshold"
            else ""
        )
        follows = {
            "adaptive": "Adjust each week to the latest counts"
            + ", district by district" * self._scenario.levers.by_district,
            "uniform": "Adjust each week to the latest counts, alike in all districts",
            "threshold": f"Act only in weeks with at least {active}",
            "fixed": "Hold the measures steady",
        }.get(answer.policy, f"Follow {self.plainly(answer.policy)}, as set out in the report")
        if self.as_of:
            return f"After this week: {follows[0].lower()}{follows[1:]}."
        start = f"Start when the outbreak reaches {words.counted(cases, 'reported case')}."
        return f"{start} {follows}." + " Typically:" * bool(self._uses)

    @property
    def columns(self) -> dict[str, str]:
        """The headings of the policies that the table and the figure show."""
        answer = self.answer
        other = {answer.versus: sentence(self.plainly(answer.versus))}
        return {answer.policy: "This advice"} | (other if answer.versus != answer.policy else {})

    @property
    def outcomes(self) -> dict[str, list[tuple[str, str]]]:
        """The table's rows, with a cell for each of `columns`."""
        return outcomes.table(self.answer, self._scenario, list(self.columns))

    @property
    def basis(self) -> str:
        """What the table is of."""
        episode = self._scenario.episode
        weeks = words.counted(episode.weeks + episode.tail_weeks * episode.charge_tail, "week")
        if episode.charge_tail and episode.tail_weeks:
            weeks += f"; either way, measures end after week {episode.weeks}, and cases may return"
        return f"Over {weeks}. Nine in ten simulated outbreaks fall in the ranges."

    @property
    def confidence(self) -> str | None:
        """What it gains and gives up beside the alternative, and how often it came out ahead."""
        answer = self.answer
        if answer.versus == answer.policy or answer.samples < 2:
            return None
        deaths, cost = outcomes.gap(answer, "deaths"), outcomes.gap(answer, "total_cost").mean()
        money = f"{self._money(abs(cost))} {'more' if cost > 0 else 'less'} cost"
        found = f"Beside {self.plainly(answer.versus)}, it means {lives(deaths)} and {money}. "
        if turns_on_later_wave(answer, self._scenario):
            sooner = deaths - outcomes.gap(answer, "tail_deaths")
            found += f"Before the later wave, it means {lives(sooner)}. "
        lead: Any = answer.leads[answer.versus]
        wins = f"{round(lead['share_ahead'] * answer.samples):,} of {answer.samples:,}"
        return f"{found}Counting health and cost, it was better value in {wins} simulations."

    @property
    def chart_note(self) -> str:
        """How the chart differs from the table."""
        episode, notes = self._scenario.episode, []
        if episode.tail_weeks:
            counted = "The table counts a later wave, but the chart ends before it."
            notes.append(counted if episode.charge_tail else "A later wave is not counted.")
        if self._study.ranks_on_draws:
            notes.append("Only the table allows for error in our assumptions.")
        return " ".join(notes)

    @property
    def who(self) -> list[str]:
        """Who gains and who pays."""
        if (table := self.answer.by_group) is None or self.answer.acting != self.answer.policy:
            return []
        ages, found = table[table["by"] == "age"], []
        moved, payer = ages.loc[ages["gain_days"].abs().idxmax()], ages.loc[ages["cost"].idxmax()]
        if days := float(f"{moved['gain_days']:.2g}"):
            change = f"{'gain' if days > 0 else 'lose'} most: {abs(days):,g} healthy days each"
            found.append(f"People aged {moved['group']} {change}.")
        if payer["cost"] > 0:
            is_even = ages["cost"].min() > _ALIKE * payer["cost"]
            who = "All ages pay alike" if is_even else f"Those aged {payer['group']} bear most cost"
            found.append(f"{who}: {self._money(payer['cost'])} extra each.")
        else:
            found.append("Every age group saves money.")
        if len(districts := table[table["by"] == "district"]) and districts["cost"].max() > 0:
            found.append(self._by_district(districts.sort_values("cost").to_dict("records")))
        if any(any(way["leads"]) for way in self.answer.equity):
            found.append("Favouring the worst off could change the choice.")
        return found

    @property
    def doubts(self) -> list[str]:
        """The assumptions that could change the answer, those shown to do so first."""
        currency, eases = self._scenario.economics.currency, any(x.eases for x in self._moves)
        is_later = turns_on_later_wave(self.answer, self._scenario)
        first = {
            "A new vaccine or drug could make the later wave milder.": is_later,
            "Local counts cannot show how far cases will rise after easing.": eases,
        }
        answer, worth = (
            self.answer,
            f"A healthy year is valued at {words.money(self.answer.wtp, currency)}.",
        )
        found = [text for text, holds in first.items() if holds]
        found += [
            f"If {row['world']}, {self.plainly(row['better'])} does better."
            for row in answer.wrong_in[: 2 - len(found)]  # room for the value of a healthy year
        ]
        others = {
            "half": answer.best_if_worth(answer.wtp / 2),
            "twice": answer.best_if_worth(2 * answer.wtp),
        }
        changed = [
            f"At {k} that, {self.plainly(x)} does better."
            for k, x in others.items()
            if x != answer.policy
        ]
        found.append(
            f"{worth} {changed[0] if changed else 'Half or twice that gives the same choice.'}"
        )
        leader = answer.standing("horizon", "nhb_with_tail")[1]["policy"]
        if (
            not self._scenario.episode.charge_tail
            and leader != answer.standing("horizon", "nhb")[1]["policy"]
        ):
            found.append(f"If a later wave is counted, {self.plainly(leader)} does better.")
        if still_borrowed(self._scenario):
            found.append("Some prices, effects of measures or numbers of beds are not local.")
        found.append("The measures may do less, or cost more, than assumed.")
        return found[: _MOST_DOUBTS - self._terse]

    @property
    def review(self) -> str:
        """When to look again."""
        if self.as_of:
            return f"On {dated(self.as_of + timedelta(7))}, with the new counts."
        return "As soon as there are real counts, and then every week."

    def plainly(self, policy: str) -> str:
        """A policy in everyday words."""
        if policy == "zero" and self.as_of and self._study.carrying_on == "zero":
            policy = "carry_on"
        is_users = policy in self._study.plans or policy not in _PLAINLY
        return f"the plan “{_short(policy, 30)}”" if is_users else _PLAINLY[policy]

    @functools.cached_property
    def _uses(self) -> list[dict[str, Any]]:
        return [use for use in measures.uses(self._study, self.answer) if use["weeks"]]

    @functools.cached_property
    def _moves(self) -> list[Change]:
        changes = measures.advised_changes(self._study, self.answer) if self.as_of else []
        return [change for change in changes if change.action != "keep"]

    @property
    def _in_force(self) -> bool:
        return bool(self._study.in_force and self._study.in_force.levels)

    @property
    def _people(self) -> int | None:
        groups = self._study.tables.get("groups")
        return (
            None
            if groups is None
            else self.answer.rows("groups", "zero").query("by == 'age'")["people"].sum()
        )

    def _by_district(self, rising: list[Any]) -> str:
        """What districts pay, given in rising order. One is named only if it stands out."""
        least, most = max(rising[0]["cost"], 0), rising[-1]["cost"]
        if least > _ALIKE * most:
            return "All districts pay alike."
        stands_out = rising[-2]["cost"] <= _ALIKE * most
        where = f", the most in {_short(rising[-1]['group'], 30)}" * stands_out
        return f"Districts pay {self._money(least)} to {self._money(most)} a person{where}."

    def _step(self, change: Change) -> str:
        lever, districts = split_key(change.lever)
        names = districts.split("/")
        where = _short(_few(names), 40) if len(names) < 3 else f"{len(names)} districts"
        step = f"{change.action.capitalize()} {lever_name(lever)}{f' in {where}' * bool(districts)}"
        if change.action == "lift":
            return f"{step}."
        if change.action == "keep":
            return f"{step}: {self._meaning(lever, change.before or 0)}."
        today = f" (today {change.before:.0%})" if change.before else ""
        return f"{step}{today}: {self._meaning(lever, change.level)}."

    def _meaning(self, lever: str, level: float) -> str:
        return f"{level:.0%}" if self._terse else meaning(lever, level)

    def _when(self, weeks: list[int]) -> str:
        if weeks[0] == 1:
            return f"for {words.counted(weeks[-1], 'week')}"
        return words.span(range(weeks[0], weeks[-1] + 1), self._scenario.episode.weeks)

    def _money(self, amount: float) -> str:
        return words.rough_money(amount, self._scenario.economics.currency)


def _few(names: list[str]) -> str:
    return words.listed(names if len(names) <= _MOST_STEPS else [*names[: _MOST_STEPS - 1], "more"])


def _short(text: str, letters: int) -> str:
    return shorten(text, letters, placeholder="…") if " " in text[:letters] else text[:letters]
