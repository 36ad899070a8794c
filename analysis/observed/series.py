"""The real outbreak, week by week from a scenario's day 0, and how far runs are from it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.readers import plausibility
from abm_covid.inputs.readers.cases_by_age import read_cases_by_age
from abm_covid.inputs.readers.series import read_every_region, read_reports
from abm_covid.inputs.reading import collecting
from abm_covid.population import population_size
from abm_covid.scenario import Scenario

log = logging.getLogger(__name__)

TARGETS = ("cases", "deaths", "admissions", "hospital", "icu")
BEDS = ("hospital", "icu")  # counted on a week's last day; the others are the week's sums
LEADS = ("cases", "admissions", "deaths")  # infections are fitted to the first that is given
MEASURES: tuple[Literal["cases", "deaths"], ...] = ("cases", "deaths")
_MOST_PLACES = 80  # assumed: each takes some hundredths of a second to read
EARLY_WEEKS = 3  # the first few imports decide these, so no error figure counts them

# NSW Health, through covid19data.com.au: weekly totals.
_NSW_START = date(2021, 6, 16)
_NSW_WEEKS = {
    "cases": (
        *(38, 137, 199, 455, 669, 996, 1444, 1996, 2859, 5129),
        *(7464, 9258, 9515, 8116, 6663, 5315, 3676, 2371, 2134),
    ),
    "deaths": (0, 0, 0, 2, 3, 5, 5, 18, 24, 17, 22, 43, 47, 69, 61, 69, 59, 35, 24),
}


@dataclass(frozen=True)
class ObservedWeeks:
    """`weekly` is indexed by week from 1, with a column for each measure: NaN where unknown.

    `tables` holds `observed_days`, the compared days as they were read, if the user gave files.
    """

    source: str
    start_date: date
    weekly: pd.DataFrame
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def days(self) -> int:
        """From day 0 to the end of the last week."""
        return 7 * len(self.weekly)

    def weeks_until(self, last_day: date) -> int:
        """How many whole weeks end by this day. Cases must lie on both sides of it."""
        weeks = ((last_day - self.start_date).days + 1) // 7
        if not (0 < weeks < len(self.weekly) and self.weekly["cases"].iloc[:weeks].any()):
            end = self.start_date + timedelta(self.days - 1)
            raise InputError(
                f"--until {last_day}: the observed weeks run from {self.start_date} to {end}. "
                "Choose a date with a whole week of cases before it and a week to forecast."
            )
        return weeks


def load_observed(scenario: Scenario, weeks: int | None = None) -> ObservedWeeks:
    """Up to `weeks` whole weeks (unset, `episode.weeks`) of the scenario's `[observed]` files.

    A scenario based on nsw falls back on the built-in totals. Deaths do so only if cases do.
    """
    weeks = weeks or scenario.episode.weeks
    start = scenario.start_date
    found, names = _daily_series(scenario)
    series = {measure: table["count"] for measure, table in found.items()}
    days = pd.date_range(start, periods=7 * weeks)
    weekly = pd.DataFrame(
        {
            measure: daily.reindex(days).to_numpy().reshape(weeks, 7).sum(axis=1)
            for measure, daily in series.items()
        },
        index=pd.RangeIndex(1, weeks + 1, name="week"),
    )
    for measure, daily in series.items():
        if weekly[measure].isna().all() or not weekly["cases"].any():
            raise InputError(
                f"observed.{measure}: no whole week with {measure} lies in the {weeks} weeks from "
                f"start_date {start}. The figures run from {daily.index[0]:%Y-%m-%d} to "
                f"{daily.index[-1]:%Y-%m-%d}: set start_date to when the outbreak began."
            )
    weekly = weekly.loc[: weekly["cases"].last_valid_index()]
    last_day = start + timedelta(7 * len(weekly) - 1)
    log.info("Comparing with %s, %s to %s (--weeks sets the span).", names, start, last_day)
    shown = as_read({name: table.loc[str(start) : str(last_day)] for name, table in found.items()})
    given = scenario.observed.cases or scenario.observed.deaths
    return ObservedWeeks(names, start, weekly, {"observed_days": shown} if given else {})


def reported(scenario: Scenario, measure: str, before: date | None = None) -> pd.DataFrame | None:
    """The scenario's `observed.MEASURE`, with a row for every day; None if it has none.

    The columns `count` (NaN where unknown), `published` and `remark` are those of `read_reports`.
    No figure that covers `before` or a later day has any effect. A scenario based on nsw that
    has no file of cases falls back on the built-in weekly cases and deaths.
    """

    def read(name: str) -> pd.DataFrame:
        source = getattr(scenario.observed, name)
        what = "cases" if name == "imported" else name
        return read_reports(source, f"observed.{name}", what, before, region_of(scenario))

    of_cases = scenario.observed.cases
    if getattr(scenario.observed, measure) is None:
        has_own = of_cases or scenario.observed.admissions
        built_in = scenario.base == "nsw" and not has_own and measure in _NSW_WEEKS
        return _built_in(scenario, measure, before) if built_in else None
    days = read(measure)
    if measure == "cases" and scenario.observed.imported:
        with collecting():
            days["count"] += read("imported")["count"].reindex(days.index).fillna(0)
    plausibility.check_against_people(days["count"], measure, population_size(scenario.population))
    if measure in ("deaths", "admissions") and scenario.observed.cases:
        with collecting():  # the cases have their own turn to be reported
            cases = read("cases")
        plausibility.check_against_cases(days["count"], measure, cases["count"])
    return days


def in_every_place(
    scenario: Scenario, measure: str, before: date
) -> tuple[pd.DataFrame, str | None]:
    """The counts of the other places in a measure's file too, as `read_every_region` gives them."""
    source = getattr(scenario.observed, measure)
    if source is None or (measure == "cases" and scenario.observed.imported):
        return pd.DataFrame(), None
    setting = f"observed.{measure}"
    return read_every_region(source, setting, measure, before, region_of(scenario), _MOST_PLACES)


def reported_by_age(scenario: Scenario, before: date | None = None) -> pd.DataFrame | None:
    """The scenario's `observed.cases_by_age`, as `read_cases_by_age` gives it; None if unset."""
    if (source := scenario.observed.cases_by_age) is None:
        return None
    return read_cases_by_age(source, "observed.cases_by_age", before, region_of(scenario))


def region_of(scenario: Scenario) -> str | None:
    """The region to read from a file that names none."""
    files = (getattr(scenario.observed, name) for name in LEADS)
    lead = next(filter(None, files), None)
    return (lead and lead.region) or scenario.population.region


def _built_in(scenario: Scenario, measure: str, before: date | None) -> pd.DataFrame:
    totals = list(_NSW_WEEKS[measure])
    if before is not None:
        totals = totals[: max((before - _NSW_START).days // 7, 0)]
    if len(totals) < 2:
        raise InputError(
            f"observed.{measure}: the built-in NSW totals have under two whole weeks before "
            f"{before}. Choose {_NSW_START + timedelta(14)} or later, or give a file."
        )
    if measure == "cases":
        _warn_if_elsewhere(scenario)
    dates = pd.date_range(_NSW_START, periods=7 * len(totals), name="date")
    published = pd.Series(totals, dates[6::7], dtype=float)
    days = {"count": np.repeat(totals, 7) / 7, "published": published, "remark": ""}
    return pd.DataFrame(days, dates)


def as_read(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Results of `reported`, by measure, as one table: target, date, count, published, remark."""
    table = pd.concat(tables, names=["target", "date"]).reset_index()
    table.attrs.clear()
    return table


def _daily_series(scenario: Scenario) -> tuple[dict[str, pd.DataFrame], str]:
    files = [source for m in MEASURES if (source := getattr(scenario.observed, m))]
    names = [name for source in files for name in source.names]
    if scenario.observed.cases is None:
        if scenario.base != "nsw":
            raise InputError(
                f"observed.cases: {scenario.name} has no real outbreak to compare with. Give one "
                "with --set observed.cases=FILE, or name the scenario nsw."
            )
        names.insert(0, "the built-in NSW weekly totals")
    found = {measure: reported(scenario, measure) for measure in MEASURES}
    series = {str(m): days for m, days in found.items() if days is not None}
    return series, " and ".join(dict.fromkeys(names))


def _warn_if_elsewhere(scenario: Scenario) -> None:
    usual = Scenario.load("nsw")
    keys = [f"population.{key}" for key in ("size", "ages", "areas", "region", "file", "people")]
    if changed := [key for key in keys if scenario.value(key) != usual.value(key)]:
        log.warning(
            "The built-in totals are for all of New South Wales, and this scenario sets %s. "
            "For another place, set observed.cases.",
            ", ".join(changed),
        )


def weekly_bands(daily: pd.DataFrame, observed: ObservedWeeks) -> pd.DataFrame:
    """A row for each measure and week: observed, and the runs' mean, median and central 95%."""
    runs = daily.groupby([(daily["day"] // 7 + 1).rename("week"), "run"])
    tables = []
    for measure, counts in observed.weekly.items():
        weeks = runs[str(measure)].sum().groupby("week")
        columns = {
            "measure": measure,
            "first_day": [observed.start_date + timedelta(7 * (week - 1)) for week in counts.index],
            "observed": counts.round(6),
            "mean": weeks.mean(),
            "median": weeks.median(),
            "low": weeks.quantile(0.025),
            "high": weeks.quantile(0.975),
        }
        tables.append(pd.DataFrame(columns).reset_index())
    return pd.concat(tables, ignore_index=True)


def errors(bands: pd.DataFrame, first_week: int, last_week: int) -> dict[str, dict[str, float]]:
    """For each measure, how far the median run is from what was observed in these weeks.

    `median_error` is the median of |simulated − observed| / observed, in weeks with any.

    `bands` is from `weekly_bands`. Weeks count from 1, and both ends are included.
    """
    scores = {}
    span = bands[bands["week"].between(first_week, last_week)].dropna(subset="observed")
    for measure, weeks in span.groupby("measure"):
        real = weeks["observed"]
        simulated = weeks["median"]
        scores[str(measure)] = {
            "first_week": first_week,
            "last_week": last_week,
            "median_error": (abs(simulated - real) / real)[real > 0].median(),
            "total_ratio": simulated.sum() / (real.sum() or np.nan),
            "share_in_band": real.between(weeks["low"], weeks["high"]).mean(),
        }
    return scores


def first_scored_week(weeks: int) -> int:
    """The week from which errors count, in a series of this length."""
    return EARLY_WEEKS + 1 if weeks > EARLY_WEEKS else 1
