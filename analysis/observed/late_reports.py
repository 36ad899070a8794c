"""Allowing for reports that have not come in yet (right truncation), and for backlogs."""

from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.reading import collecting, spans
from abm_covid.scenario import Scenario
from analysis.observed import reporting
from analysis.observed.series import reported

_LEAST_COMPLETE = 0.6  # a day with less of its reports in is left out, not scaled up
_SNAPSHOTS = 6  # the most to look back at, and within so many days
_SNAPSHOT_DAYS = 150
_USUAL_REVISION = 0.06  # of a weekly figure's logarithm
_PRIOR_SNAPSHOTS = 3  # the weight of that
_MOST_REVISION = 0.4


def completed(
    scenario: Scenario, target: str, table: pd.DataFrame, as_of: date
) -> tuple[pd.Series, list[str]]:
    """The best guess of a series' final counts, and a sentence on each change to it.

    Args:
        table: From `reported`. The days that are left out get that `remark`.
    """
    counts = table["count"].copy()
    notes = []
    if (backlog := pd.Series(reporting.backlog_days(counts.to_numpy()), counts.index)).any():
        counts[backlog] = np.nan
        table.loc[backlog, "remark"] = "left out"
        notes.append(
            f"The {target} of {spans(backlog)} are far above those of any day near. They were "
            "taken as a backlog, and left out."
        )
    if (marked := table["remark"] == "provisional").any():
        counts[marked] = np.nan
        notes.append(f"The {target} of {spans(marked)} are marked provisional, and were left out.")
    elif delay_days := getattr(getattr(scenario.observed, target), "reporting_delay_days", None):
        share = _share_reported(counts, as_of, delay_days)
        table.loc[share < _LEAST_COMPLETE, "remark"] = "left out"
        counts = (counts / share).where(share >= _LEAST_COMPLETE)
        notes.append(
            f"The latest {target} were scaled up for a mean reporting delay of {delay_days:g} "
            f"days. Those with under {_LEAST_COMPLETE:.0%} of their reports in were left out."
        )
    elif (revision := _usual_revision(scenario, target, table, as_of)) > 0.01:
        counts.iloc[-7:] *= np.exp(revision)
        notes.append(
            f"The last week's {target} were raised by {np.expm1(revision):.0%}, going by how the "
            "file's earlier snapshots were revised."
        )
    counts = trimmed(counts)
    if late := reporting.incomplete_days(counts.to_numpy()):
        table.loc[counts.index[-late] : counts.index[-1], "remark"] = "left out"
        counts = trimmed(counts.iloc[:-late])
        notes.append(
            f"The {target} after {counts.index[-1].date()} fall far short of the week "
            "before. They were taken as incomplete, and left out."
        )
    return counts, notes


def completed_alike(others: pd.DataFrame, own: pd.Series, own_as_read: pd.Series) -> pd.DataFrame:
    """Other places' counts by [day, place], with the last days raised as `completed` raised ours.

    Days that are far too low to be complete are left out.
    """
    raised = (own / own_as_read.where(own_as_read > 0)).reindex(others.index)
    others = others.mul(raised.ffill(limit=6).fillna(1), axis=0)
    for column in range(len(others.columns)):
        if late := reporting.incomplete_days(others.iloc[:, column].to_numpy()):
            others.iloc[-late:, column] = np.nan
    return others


def trimmed(counts: pd.Series) -> pd.Series:
    """From the first known day to the last."""
    return counts.loc[counts.first_valid_index() : counts.last_valid_index()]


def _share_reported(counts: pd.Series, as_of: date, delay_days: float) -> pd.Series:
    """Of each day's events, with exponential delays. A week's days have their mean."""
    waited_days = (pd.Timestamp(as_of) - counts.index).days.to_numpy() - 0.5
    share = pd.Series(-np.expm1(-waited_days / delay_days), counts.index)
    if not reporting.is_weekly(counts.to_numpy()):
        return share
    return share.groupby(np.arange(len(share))[::-1] // 7).transform("mean")


def _usual_revision(scenario: Scenario, target: str, table: pd.DataFrame, as_of: date) -> float:
    """The logarithm of how much a snapshot's last week has grown by now, or 0 without snapshots."""
    snapshots = table.attrs.get("snapshots", [])
    now = table["count"]
    revisions = []
    lately = [day for day in snapshots[:-1] if (as_of - day).days < _SNAPSHOT_DAYS]
    for day in lately[-_SNAPSHOTS:]:
        with collecting(), suppress(InputError):
            then = reported(scenario, target, day)["count"].iloc[-7:]  # type: ignore[index]
            later = now.reindex(then.index).sum(skipna=False)
            revisions.append(np.log((later + 5) / (then.sum(skipna=False) + 5)))
    if not (revisions := [revision for revision in revisions if np.isfinite(revision)]):
        return 0.0
    prior = _USUAL_REVISION * reporting.is_weekly(now.to_numpy())
    trust = len(revisions) / (len(revisions) + _PRIOR_SNAPSHOTS)
    return float(trust * np.clip(np.median(revisions), 0, _MOST_REVISION) + (1 - trust) * prior)
