"""The expected value of partial perfect information (EVPPI), by nonparametric regression.

Each policy's net benefit is regressed on one parameter over the draws (Strong, Oakley and Brennan
2014). The fitted curves say what would be chosen if that parameter alone were known.
"""

import numpy as np
import pandas as pd
from scipy import special
from scipy.interpolate import CubicSpline

from analysis.health_economics.cost_effectiveness import net_monetary_benefit
from analysis.health_economics.uncertainty import CURVE_POINTS, drawn_cells

TOWN_KEY = "population.seed"  # a label, on which no curve can be fitted
FEWEST_DRAWS = 10
_MOST_KNOTS = 7
_DRAWS_PER_TERM = 4
_SIGNIFICANCE = 0.01


def evppi(benefit: np.ndarray, parameters: np.ndarray, known: int) -> np.ndarray:
    """The EVPPI of one parameter, in the units of `benefit`, and at most the EVPI.

    Args:
        benefit: Net benefit by [draw, ..., policy]. The result has the middle axes.
        parameters: Their values by [draw, parameter].
        known: The column of the parameter that would be known.
    """
    usual = benefit.mean(axis=0, keepdims=True).argmax(axis=-1, keepdims=True)
    gains = benefit - np.take_along_axis(benefit, usual, axis=-1)  # what policies share is noise
    expected = _smoothed(gains.reshape(len(gains), -1), parameters, known).reshape(gains.shape)
    partial, whole = (values.max(axis=-1).mean(axis=0) for values in (expected, gains))
    return np.minimum(partial, whole)


def _smoothed(columns: np.ndarray, parameters: np.ndarray, known: int) -> np.ndarray:
    """Fit each column by a constant or a natural cubic spline, chosen by BIC (Schwarz 1978)."""
    x = parameters[:, known]
    count = len(parameters)
    # The others are independent of it, so their linear effects are noise that can be taken out.
    others = np.delete(parameters - parameters.mean(axis=0), known, axis=1)
    others = others[:, others.any(axis=0) & (count >= _DRAWS_PER_TERM * parameters.shape[1])]
    others /= others.std(axis=0)
    bases = [np.ones((count, 1))]
    for wanted in range(2, min(_MOST_KNOTS, count // _DRAWS_PER_TERM) + 1):
        knots = np.unique(np.quantile(x, np.linspace(0, 1, wanted)))
        if len(knots) > 1:
            bases.append(CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(x))
    curves = []
    residuals = []
    for basis in bases:
        design = np.hstack([basis, others])
        weights = np.linalg.lstsq(design, columns)[0]
        curves.append(basis @ weights[: basis.shape[1]])
        residuals.append(((design @ weights - columns) ** 2).sum(axis=0))
    terms = np.array([[basis.shape[1]] for basis in bases])
    free = count - others.shape[1]
    scores = residuals * count ** (terms / free)
    # Among many parameters some would fit by chance, so also require a Bonferroni-corrected F test.
    added = terms[1:] - 1
    left = free - terms[1:]
    needed = 1 + special.fdtri(added, left, 1 - _SIGNIFICANCE / parameters.shape[1]) * added / left
    scores[1:][np.array(residuals)[1:] * needed >= residuals[0]] = np.inf
    return np.take_along_axis(np.array(curves), scores.argmin(axis=0)[None, None], axis=0)[0]


def partial_values(draw_runs: pd.DataFrame, draws: pd.DataFrame) -> pd.DataFrame:
    """The EVPPI in money by cell, parameter and `at_wtp`. It is empty if the draws are too few."""
    values = draws.set_index("draw").sort_index().drop(columns=TOWN_KEY, errors="ignore")
    frames = []
    for drawn in drawn_cells(draw_runs) if len(values) >= FEWEST_DRAWS else ():
        wtps = CURVE_POINTS * drawn.cell.wtp
        averted, cost = (
            part[:, drawn.allowed].mean(axis=2)[:, None]
            for part in (drawn.dalys_averted, drawn.cost)
        )
        benefit = net_monetary_benefit(averted, cost, wtps[:, None])
        for known, key in enumerate(values):
            worth = evppi(benefit, values.to_numpy(float), known)
            columns = {"parameter": key, "at_wtp": wtps, "evppi": worth}
            frames.append(pd.DataFrame(drawn.cell._asdict() | columns))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
