"""The search for the best order in which to vaccinate the age groups."""

from collections.abc import Callable, Sequence

from abm_covid.errors import InputError
from analysis.appraisal.cases import Case
from analysis.appraisal.responses import Response
from analysis.appraisal.runs import draws_of, play
from analysis.execution import run_seeds
from analysis.framework.work import Work

KEY = "vaccination.campaign.order"
AIMS = {"deaths": "best order for deaths", "nhb": "best order for net benefit"}
_USUAL_GROUPS = ("60+", "50-59", "20-49", "0-19")  # they can make the orders of Bubar et al. 2021
_MOST_GROUPS = 10

Order = tuple[str, ...]


def groups_of(case: Case) -> Order:
    """Those of the campaign's own order, if it has several, and otherwise the usual four."""
    campaign = case.scenario.vaccination.campaign
    if not campaign.daily_doses:
        raise InputError(
            "--best-order needs a vaccine to give. Set vaccination.campaign.daily_doses in the "
            "scenario."
        )
    if len(campaign.order) > _MOST_GROUPS:
        raise InputError(f"--best-order: {KEY} may have up to {_MOST_GROUPS} groups. Join some.")
    if len(campaign.order) == 1 and campaign.order != ("0+",):
        raise InputError(f"--best-order: {KEY} has one group. Give the groups to put in order.")
    return campaign.order if len(campaign.order) > 1 else _USUAL_GROUPS


def best_order(groups: Order, loss: Callable[[Order], float]) -> Order:
    """An order that no move of one group to another place improves (a local search by insertion).

    Args:
        groups: The order to start from.
        loss: Of an order. It is asked once for each.
    """
    losses: dict[Order, float] = {}
    best = groups
    while True:
        for order in (best, *_moves(best)):
            if order not in losses:
                losses[order] = loss(order)
        leader = min(losses, key=losses.__getitem__)
        if leader == best:
            return best
        best = leader


def _moves(order: Order) -> list[Order]:
    found = []
    for taken, group in enumerate(order):
        rest = order[:taken] + order[taken + 1 :]
        found += [(*rest[:place], group, *rest[place:]) for place in range(len(order))]
    return found


def best_cases(
    base: Case,
    response: Response,
    aims: Sequence[str],
    wtp: float,
    draws: int,
    seed: int,
    work: Work,
) -> list[Case]:
    """For each aim, the scenario with its best order, found on draws that the appraisal lacks.

    Args:
        response: That of the scenario as it is, which holds under every order that is tried.
    """
    own_draws = draws_of(base, draws, 1, run_seeds(seed, "orders", 1)[0])
    tried: dict[Order, dict[str, float]] = {}

    def losses(order: Order) -> dict[str, float]:
        if order not in tried:
            label = f"Trying {', '.join(order)} against {base.pathogen}"
            means = play(base.with_option(label, {KEY: order}), response, own_draws, work, label)
            means = means.mean().to_dict()
            cost = means["measures_cost"] + means["care_cost"] + means["other_cost"]
            cost += means["doses"] * base.purchase.dose_cost
            tried[order] = {"deaths": means["deaths"], "nhb": means["dalys"] + cost / wtp}
        return tried[order]

    found = []
    for aim in aims:
        order = best_order(groups_of(base), lambda order: losses(order)[aim])  # noqa: B023
        found.append(base.with_option(AIMS[aim], {KEY: order}))
    return found
