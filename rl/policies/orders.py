"""Orders: the few levels of each lever that a government can set, and that a rule may use."""

from collections.abc import Mapping, Sequence

from abm_covid.scenario.levers import Levers
from abm_covid.scenario.measures import split_key
from rl.policies.written import Levels, Rule, in_use, levels_used

Orders = Mapping[str, Sequence[float]]  # each lever's levels, rising from 0

# Assumed. For each order of distancing: its usual level, and the highest level that it names.
_DISTANCING = {
    "limits on gatherings": (0.15, 0.2),
    "some venues shut": (0.3, 0.4),
    "most venues shut": (0.5, 0.6),
    "lockdown": (0.7, 0.8),
    "strictest lockdown": (0.9, 1.0),
}


def orders_of(settings: Levers, maxima: Levels, in_force: Levels) -> dict[str, list[float]]:
    """Each lever's orders: those of `levers.orders`, or else off and its maximum.

    Distancing also has the usual orders below its maximum.

    Args:
        maxima: The decided levers, each with the highest level that a policy may set.
        in_force: Today's levels. They have been ordered, and so can be ordered again.
    """
    orders = {}
    for lever, highest in maxima.items():
        today = [x for key, x in in_force.items() if split_key(key)[0] == lever and x <= highest]
        if lever in settings.orders:
            levels = [level for level in settings.order_names(lever) if level <= highest]
        elif lever == "distancing":
            # One level for each name, or a rule could tighten a lockdown to a lockdown.
            usual = [level for level, _ in _DISTANCING.values() if level < highest]
            by_name = {distancing_name(level): level for level in [*usual, highest, *today]}
            levels = list(by_name.values())
        else:
            levels = [highest]
        orders[lever] = sorted({0.0, *levels, *today})
    return orders


def order_name(settings: Levers, lever: str, level: float) -> str:
    """What a level is called: by the user, or else as distancing usually is. It may be nothing."""
    given = settings.order_names(lever).get(level, "")
    return given or (distancing_name(level) if lever == "distancing" else "")


def nearest(levels: Levels, orders: Orders) -> dict[str, float]:
    """Each level as the order nearest to it."""
    return in_use(
        {
            lever: min(orders[lever], key=lambda order: abs(order - level))
            for lever, level in levels.items()
        }
    )


def is_made_of(rule: Rule, orders: Orders) -> bool:
    """Whether every level that a rule can set is an order."""
    return all(used <= set(orders.get(lever, ())) for lever, used in levels_used(rule).items())


def distancing_name(level: float) -> str:
    """The order that a level of distancing is most like."""
    if not level:
        return ""
    return next(name for name, (_, highest) in _DISTANCING.items() if level <= highest)
