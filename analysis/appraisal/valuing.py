"""From the runs to each option's worth, against the scenario as it is. Nothing is simulated.

An outbreak's gains and costs are weighted by how often it is expected. What is kept ready is paid
for in every year. Pathogens come independently, and one outbreak does not change the next.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from analysis.appraisal.options import AS_IT_IS
from analysis.health_economics import uncertainty
from analysis.health_economics.cost_effectiveness import incremental, net_monetary_benefit
from analysis.health_economics.intervals import estimate
from rl.totals import Totals

# What is bought by the unit: the columns of how many and of what they cost, and the unit's name.
_UNITS = {
    "doses": "a dose",
    "courses": "a course",
    "ward_bed_years": "a ward bed a year",
    "icu_bed_years": "an ICU bed a year",
}
_SAVED = {
    "dalys": "dalys_averted",
    "deaths": "deaths_averted",
    "infections": "infections_averted",
    "measures_cost": "measures_saved",
    "care_cost": "care_saved",
    "other_cost": "other_saved",
}


class Horizon(NamedTuple):
    """What is expected, and for how long things are kept.

    Attributes:
        outbreaks: By pathogen, the number of outbreaks, discounted to today.
        bed_years: The years for which beds are paid, likewise.
        years: In which a stock is kept fresh and filled again. None: it is bought once.
    """

    outbreaks: Mapping[str, float]
    bed_years: float
    years: int | None = None
    discount_rate: float = 0.0

    @classmethod
    def of_years(cls, chances: Mapping[str, float], years: int, discount_rate: float) -> Self:
        """Each year's outbreaks and costs count at its start, and so the first in full."""
        annuity = float(np.sum((1 + discount_rate) ** -np.arange(years, dtype=float)))
        outbreaks = {name: chance * annuity for name, chance in chances.items()}
        return cls(outbreaks, annuity, years, discount_rate)

    def purchases(self, shelf_life_years: float) -> float:
        """How often a stock is bought, discounted. The last is paid for as far as it is needed."""
        if self.years is None:
            return 1.0
        whole, part = divmod(self.years / shelf_life_years, 1)
        kept = (1 + self.discount_rate) ** -shelf_life_years
        return (whole if kept == 1 else (1 - kept**whole) / (1 - kept)) + part * kept**whole


def gains(runs: pd.DataFrame, horizon: Horizon) -> pd.DataFrame:
    """By [option, draw]: what each option averts, saves, buys and costs, beside `AS_IT_IS`.

    `price` is that of all that it buys, `standing_price` the part that is paid whatever happens,
    and `cost` the price less all savings.
    """
    means = runs.drop(columns=["policy", "seed"]).groupby(["pathogen", "option", "draw"]).mean()
    means["doses_cost"] = means["doses"] * means["dose_cost"]
    in_outbreaks = [*_SAVED, "doses", "doses_cost", "courses_used"]
    parts = [weight * means.loc[name, in_outbreaks] for name, weight in horizon.outbreaks.items()]
    totals = sum(parts[1:], parts[0])
    ready = means.loc[next(iter(horizon.outbreaks))]
    stock = ready["courses"] * ready["shelf_life_years"].map(horizon.purchases)
    totals["courses"] = stock + (totals["courses_used"] if horizon.years else 0)
    totals["courses_cost"] = totals["courses"] * ready["course_cost"]
    totals["stock_cost"] = stock * ready["course_cost"]
    for bed in ("ward", "icu"):
        totals[f"{bed}_bed_years"] = years = ready[f"{bed}_beds"] * horizon.bed_years
        totals[f"{bed}_bed_years_cost"] = years * ready[f"{bed}_bed_yearly_cost"]
    totals["fixed_cost"] = ready["fixed_cost"]
    # Part by part, so that whatever an option leaves as it is adds exactly nothing.
    base = totals.loc[AS_IT_IS]
    added = totals.sub(base, level="draw")
    found = (0.0 - added[list(_SAVED)]).rename(columns=_SAVED)
    found = found.join(added[[*_UNITS, *(f"{name}_cost" for name in _UNITS)]])
    found["has_other_doses"] = base["doses"].any()
    standing = ["fixed_cost", "ward_bed_years_cost", "icu_bed_years_cost"]
    found["standing_price"] = added[[*standing, "stock_cost"]].sum(axis=1)
    found["price"] = added[[*standing, "courses_cost", "doses_cost"]].sum(axis=1)
    saved = found[["measures_saved", "care_saved", "other_saved"]].sum(axis=1)
    return found.assign(cost=found["price"] - saved)


def not_worth_giving(by_pathogen: pd.DataFrame) -> list[tuple[str, str]]:
    """The (pathogen, option) pairs in which the doses alone cost more than the option is worth.

    Doses are bought once it is known what has come, so nobody need give them against a mild one.
    """
    doses_cost = by_pathogen["price"] - by_pathogen["standing_price"]
    wasted = by_pathogen[doses_cost > by_pathogen["highest_price"].clip(0)]
    return list(zip(wasted["pathogen"], wasted["option"], strict=True))


def left_unused(runs: pd.DataFrame, pairs: list[tuple[str, str]]) -> pd.DataFrame:
    """The runs, where those of each (pathogen, option) went as in the scenario as it is."""
    outcomes = [*Totals._fields, "dose_cost"]
    runs = runs.astype(dict.fromkeys(outcomes, float))
    for pathogen, option in pairs:
        options = runs["option"].where(runs["pathogen"] == pathogen)
        runs.loc[options == option, outcomes] = runs.loc[options == AS_IT_IS, outcomes].to_numpy()
    return runs


def results(by_draw: pd.DataFrame, wtp: float) -> pd.DataFrame:
    """A row for each option of `gains`, the best first. Of equals, buying nothing comes first."""
    table = pd.DataFrame([_row(str(name), own, wtp) for name, own in by_draw.groupby("option")])
    table["probability_best"] = table["option"].map(chances_of_being_best(by_draw, wtp))
    table = table.sort_values("option", key=lambda names: names != AS_IT_IS, kind="stable")
    frontier = incremental(table[["option", "cost", "dalys_averted"]].set_axis(
        ["policy", "cost", "dalys_averted"], axis=1
    ))  # fmt: skip
    table = table.join(frontier[["status", "versus"]].assign(frontier_icer=frontier["icer"]))
    return table.sort_values("nhb", ascending=False, kind="stable", ignore_index=True)


def chances_of_being_best(by_draw: pd.DataFrame, wtp: float) -> dict[str, float]:
    """By option, the share of draws in which it has the highest net benefit. Ties are shared."""
    benefit = net_monetary_benefit(by_draw["dalys_averted"], by_draw["cost"], wtp).unstack("option")
    shares = uncertainty.acceptability(benefit.to_numpy()[:, :, None])
    return dict(zip(benefit.columns, shares.tolist(), strict=True))


def _row(option: str, own: pd.DataFrame, wtp: float) -> dict[str, object]:
    nhb = own["dalys_averted"] - own["cost"] / wtp
    worth = wtp * own["dalys_averted"] + (own["price"] - own["cost"])
    mean = own.mean()
    row: dict[str, object] = {"option": option, **estimate("nhb", nhb), "nmb": wtp * nhb.mean()}
    row |= estimate("dalys_averted", own["dalys_averted"]) | estimate("cost", own["cost"])
    row["icer"] = mean["cost"] / mean["dalys_averted"] if mean["dalys_averted"] else math.nan
    row |= mean[["price", "standing_price"]].to_dict() | estimate("highest_price", worth)
    row |= _unit_price(mean, wtp * nhb.mean())
    row |= mean[[name for name in _SAVED.values() if name not in row]].to_dict()
    row["measures_share"] = mean["measures_saved"] / worth.mean() if worth.mean() > 0 else math.nan
    row["probability_worthwhile"] = math.nan if option == AS_IT_IS else (nhb > 0).mean()
    row["draws_low"], row["draws_high"] = nhb.quantile([0.025, 0.975])
    return row


def _unit_price(mean: pd.Series, nmb: float) -> dict[str, object]:
    """If an option adds one kind of thing, the price of each at which it would just break even."""
    # A sooner or a better vaccine is not more doses, even if more are given before the runs end.
    added = [x for x in _UNITS if mean[x] > 0 and not (x == "doses" and mean["has_other_doses"])]
    if len(added) != 1:
        return {"highest_unit_price": math.nan, "unit": None}
    [name] = added
    return {"highest_unit_price": (nmb + mean[f"{name}_cost"]) / mean[name], "unit": _UNITS[name]}
