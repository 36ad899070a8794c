"""The nearest simple rule: the contender's distancing, by the week and the active cases."""

import math

import numpy as np
import pandas as pd

from rl import Observation
from rl.learning.distilling import Decisions, distil
from rl.policies.tables import Table

_MOST_CLAUSES = 4
_LEVEL_STEP = 0.05


def fit_rule(decisions: pd.DataFrame) -> tuple[Table, float]:
    """The table nearest to a cell's rows of `decisions`, and its mean absolute error in level.

    It imitates the policy, and unlike the brief's rule is neither tuned nor made of orders.
    """
    weeks = decisions["week"].to_numpy()
    active = decisions["active"].to_numpy()
    levels = decisions["next_level"].to_numpy()
    highest = math.floor(levels.max() * 100 + 1e-6) / 100  # rounding must not pass the maximum

    def rounded(levels: np.ndarray) -> np.ndarray:
        return np.minimum((np.round(levels / _LEVEL_STEP) * _LEVEL_STEP).round(2), highest)

    seen = Decisions(weeks + 1, active, levels[:, None], np.ones(len(levels)))
    rows = [
        row._replace(levels={"distancing": float(rounded(np.array(row.levels["distancing"])))})
        for row in distil(seen, ["distancing"], _MOST_CLAUSES, rounded)
    ]
    rule = Table(rows, "active")
    states = (Observation(w, 0, 0, a, 0, 0, 0.0) for w, a in zip(weeks, active, strict=True))
    fitted = np.array([rule.level(state)["distancing"] for state in states])
    return rule, float(np.abs(fitted - levels).mean())


def clauses(rule: Table) -> pd.DataFrame:
    """The rows of rules.csv: the level for some weeks and active cases, both ends included."""
    return pd.DataFrame(
        {"first_week": row.first_week, "last_week": float(row.last_week)}
        | {"fewest_active": int(row.at_least), "most_active": above - 1}
        | {"level": row.levels["distancing"]}
        for stage in rule.stages()
        for row, above in zip(stage, [*(x.at_least for x in stage[1:]), math.inf], strict=True)
    )
