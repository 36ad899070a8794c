"""What to buy, at up to what price, and how sure that is. Every view only formats this."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from abm_covid.economics import DAYS_PER_YEAR
from abm_covid.scenario import Scenario
from abm_covid.scenario.country import country_in_words
from analysis.appraisal import valuing
from analysis.appraisal.options import AS_IT_IS
from analysis.appraisal.valuing import Horizon
from analysis.health_economics.cost_effectiveness import net_monetary_benefit
from analysis.health_economics.uncertainty import CURVE_POINTS
from analysis.report import audit, words
from analysis.report.words import Row
from rl.paired import Lead, lead

_OTHER_WTPS = {"half as much": 0.5, "twice as much": 2.0}
_MOST_NAMED = 3
_NEGLIGIBLE_SHARE = 0.005  # of an option's worth: it would be printed as 0%


class Verdict:
    """An appraisal's answer, from its runs.

    Attributes:
        chances: Each pathogen's a year. Empty if the scenario's own outbreak is taken to come.
        unused: The (pathogen, option) pairs in which a vaccine is held, but not given.
        results: A row for each option, the best first.
        best: The first of those rows, which may be that of buying nothing.
    """

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], scenario: Scenario
    ) -> None:
        self._runs = runs = tables["runs"]
        self.has_draws = "draws" in tables  # of parameters; otherwise draws differ by luck alone
        self.scenario = scenario
        self.wtp: float = settings["wtp"]
        self.years: int | None = settings["years"]
        self.chances: dict[str, float] = settings["pathogens"]
        self.pathogens: list[str] = list(runs["pathogen"].unique())
        self.draws: int = settings["draws"]
        horizon = self._at_once(self.pathogens[0])
        if self.years:
            horizon = Horizon.of_years(self.chances, self.years, scenario.economics.discount_rate)
        self._horizon = horizon
        self.unused = valuing.not_worth_giving(self.by_pathogen) if self.years else []
        self.gains = valuing.gains(valuing.left_unused(runs, self.unused), horizon)
        self.results = valuing.results(self.gains, self.wtp)
        self.rows: list[Row] = self.results.to_dict("records")
        self.best = self.rows[0]

    def _at_once(self, pathogen: str) -> Horizon:
        episode = self.scenario.episode
        weeks = episode.weeks + (episode.tail_weeks if episode.charge_tail else 0)
        return Horizon({pathogen: 1.0}, 7 * weeks / DAYS_PER_YEAR)

    @cached_property
    def by_pathogen(self) -> pd.DataFrame:
        """As `results`, for each pathogen alone, if it came at once."""
        parts = {
            name: valuing.results(valuing.gains(self._runs, self._at_once(name)), self.wtp)
            for name in self.pathogens
        }
        return pd.concat(parts, names=["pathogen"]).reset_index(0).reset_index(drop=True)

    @cached_property
    def acceptability(self) -> pd.DataFrame:
        """Each option's chance of being best, at WTPs from none to twice the appraisal's."""
        return pd.DataFrame(
            {"at_wtp": wtp, "option": name, "probability_best": share}
            for wtp in CURVE_POINTS * self.wtp
            for name, share in valuing.chances_of_being_best(self.gains, wtp).items()
        )

    @property
    def buys(self) -> bool:
        """Whether any option is worth more than its price."""
        return self.best["option"] != AS_IT_IS

    @cached_property
    def lead(self) -> Lead:
        """The best's net benefit over the runner-up's, draw by draw."""
        nhb = self.gains["dalys_averted"] - self.gains["cost"] / self.wtp
        return lead(nhb[self.best["option"]] - nhb[self.rows[1]["option"]])

    # In words

    def money(self, amount: float) -> str:
        """In the scenario's currency, to three digits."""
        return words.money(float(f"{amount:.3g}"), self.scenario.economics.currency)

    @property
    def title(self) -> str:
        """The place and the question."""
        country = self.scenario.population.country
        place = country_in_words(country) if country else self.scenario.name
        span = f" over {words.counted(self.years, 'year')}" if self.years else ""
        return f"{place}: preparing for {words.listed(self.pathogens)}{span}"

    @property
    def headline(self) -> str:
        """What to buy."""
        if not self.buys:
            return "Buy none of these at their prices"
        is_clear = self.best["nhb_low"] > 0
        return f"{'Best buy' if is_clear else 'Perhaps worth buying'}: {self.best['option']}"

    @property
    def price(self) -> str:
        """At up to what price."""
        row = self.best if self.buys else self.rows[1]
        subject = "It" if self.buys else f"The nearest, {row['option']},"
        if row["price"] < 0:
            saved = self.money(-row["price"])
            worth = self.money(abs(row["highest_price"]))
            side = "costs" if row["highest_price"] < 0 else "gains"
            return f"{subject} saves {saved}, and {side} what is worth {worth}."
        if row["highest_price"] <= 0:
            return f"{subject} would gain nothing even if it were free."
        span = f"{self.money(row['highest_price_low'])} to {self.money(row['highest_price_high'])}"
        most = self.money(row["highest_price"])
        text = f"{subject} is worth up to {most} in all (95% interval {span}), and "
        text += f"costs {self.money(row['price'])}." if row["price"] else "was counted as free."
        if pd.notna(row["unit"]) and row["highest_unit_price"] > 0:
            text += f" It breaks even at {self.money(row['highest_unit_price'])} {row['unit']}."
        return text

    @property
    def gain(self) -> str:
        """Where the best's worth comes from."""
        if not self.buys:
            return ""
        row = self.best
        deaths = f"{words.rough(abs(row['deaths_averted']))} {_fewer(row['deaths_averted'])} deaths"
        if abs(row["deaths_averted"]) < 1.5:
            deaths = "about as many deaths"
        text = f"{'On average over those years, it' if self.years else 'It'} means {deaths}"
        saved = self.money(abs(row["measures_saved"]))
        if abs(row["measures_saved"]) <= _NEGLIGIBLE_SHARE * abs(row["highest_price"]):
            return f"{text}, with about the same measures."
        if row["measures_saved"] > 0:
            text += f", and avoids measures that would cost {saved}"
            if 0 < row["measures_share"] <= 1:
                text += f", which is {words.percent(row['measures_share'])} of its worth"
        else:
            text += f". With it, {saved} more is spent on measures, and that is allowed for"
        return f"{text}."

    @property
    def confidence(self) -> str:
        """How sure that is."""
        best = self.best
        second = self.rows[1]["option"]
        kind = "draws of what is uncertain" if self.has_draws else "sets of outbreaks"
        text = f"In {self.draws:,} {kind}, {'it' if self.buys else 'buying nothing'} was best in "
        text += words.percent(best["probability_best"])
        if self.buys:
            text += f", and worth its price in {words.percent(best['probability_worthwhile'])}"
        rival = "buying nothing" if second == AS_IT_IS else second
        if self.lead.verdict == "ahead":
            return f"{text}. On average it is clearly ahead of {rival}."
        return f"{text}. These runs cannot tell it from {rival}."

    @property
    def others(self) -> str:
        """The other options that pay."""
        names = [row["option"] for row in self.rows[1:] if row["nhb_low"] > 0]
        if not names:
            return ""
        named = words.listed(names) if len(names) <= _MOST_NAMED else f"{len(names)} other options"
        return (
            f"Also clearly worth buying, each alone: {named}. Their gains overlap, so appraise a "
            "package as one option."
        )

    @property
    def held_back(self) -> str:
        """Where a vaccine is not given."""
        against: dict[str, list[str]] = {}
        for pathogen, option in self.unused:
            against.setdefault(option, []).append(pathogen)
        if not against:
            return ""
        text = "A vaccine is given only where its doses pay."
        if (best := self.best["option"]) in against:
            text += f" So {best} is not used against {words.listed(against[best])}."
        return text

    @property
    def doubts(self) -> list[str]:
        """What could change the answer."""
        found = []
        row = self.best
        if self.years and self.buys:
            if row["standing_price"] > 0:
                share = row["standing_price"] / (row["standing_price"] + row["nmb"])
                found.append(
                    "The chances of an outbreak are a guess. It pays unless they are less than "
                    f"{words.percent(share)} of those given.".replace("less than under", "under")
                )
            if len(self.pathogens) > 1:
                found.append(self._largest_part())
        means = self.gains.groupby("option").mean().loc[self.results["option"]]
        changes = []
        for change, factor in _OTHER_WTPS.items():
            benefit = net_monetary_benefit(means["dalys_averted"], means["cost"], factor * self.wtp)
            if (leader := benefit.idxmax()) != row["option"]:
                name = "nothing" if leader == AS_IT_IS else leader
                changes.append(f"If a healthy year is worth {change}, buy {name}.")
        return found + (changes or ["It holds if a healthy year is worth half or twice as much."])

    def _largest_part(self) -> str:
        own = self.by_pathogen[self.by_pathogen["option"] == self.best["option"]]
        parts = own.set_index("pathogen")["highest_price"] * pd.Series(self._horizon.outbreaks)
        parts = parts.drop([name for name, x in self.unused if x == self.best["option"]])
        share = parts.max() / parts.clip(0).sum() if parts.max() > 0 else 0.0
        if share == 1:
            return f"All its worth rests on {parts.idxmax()}."
        return f"Of its worth, {words.percent(share)} rests on {parts.idxmax()}."

    @property
    def horizon(self) -> str:
        """What time is counted."""
        span = f"day 0 to the end of {audit.outbreak_span(self.scenario, 'the trigger')}"
        if not self.years:
            return f"One outbreak, which comes at once: from {span}."
        chances = [f"{name} {100 * chance:g}%" for name, chance in self.chances.items()]
        return (
            f"{words.counted(self.years, 'year')}, with a chance in each of: "
            f"{words.listed(chances)}. An outbreak counts from {span}."
        )


def _fewer(averted: float) -> str:
    return "fewer" if averted >= 0 else "more"
