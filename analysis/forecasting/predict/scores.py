"""Quantile forecasts against what happened."""

import numpy as np
import pandas as pd

from analysis.forecasting.predict.hub import KEY, LEVELS

_INTERVALS = (50, 90, 95)


def weighted_interval_score(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """Twice the mean pinball loss over the levels, which are the last axis. Lower is better."""
    excess = quantiles - truth[..., None]
    return 2 * (((excess > 0) - LEVELS) * excess).mean(axis=-1)


def score(forecasts: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """A row for each model's forecast of a week whose count is known.

    `forecasts` has the hubverse's columns and `model`. `truth` has `target`, `target_end_date`,
    `location` and `observed`.
    """
    wide = forecasts.pivot(index=["model", *KEY], columns="output_type_id", values="value")
    rows = wide.index.to_frame(index=False).merge(truth, how="left")
    quantiles = wide.to_numpy(float)
    observed = rows["observed"].to_numpy(float)

    def at(level: float) -> np.ndarray:
        return quantiles[:, np.abs(LEVELS - level).argmin()]

    rows["median"] = at(0.5)
    rows["wis"] = weighted_interval_score(quantiles, observed)
    rows["wis_log"] = weighted_interval_score(np.log1p(quantiles), np.log1p(observed.clip(0)))
    for width in _INTERVALS:
        low = at(0.5 - width / 200)
        high = at(0.5 + width / 200)
        rows[f"coverage_{width}"] = (low <= observed) & (observed <= high)
    return rows.dropna(subset="observed").reset_index(drop=True)


def summarise(
    scores: pd.DataFrame, baseline: str = "flat", by: tuple[str, ...] = ("target",)
) -> pd.DataFrame:
    """Each model's mean scores, and their ratio to the baseline's, on the weeks both forecast."""
    reference = scores.loc[scores["model"] == baseline, [*KEY, "wis", "wis_log"]]
    groups = scores.merge(reference, on=KEY, suffixes=("", "_baseline")).groupby([*by, "model"])
    coverages = [f"coverage_{width}" for width in _INTERVALS]
    means = groups[["wis", "wis_log", "wis_baseline", "wis_log_baseline", *coverages]].mean()
    columns = {"forecasts": groups.size(), "wis": means["wis"]}
    for name in ("wis", "wis_log"):
        columns[f"relative_{name}"] = means[name] / means[f"{name}_baseline"].replace(0, np.nan)
    return pd.DataFrame(columns).join(means[coverages]).reset_index()
