"""Whether knowing a change of policy improves a prediction, in Europe's second wave of COVID-19.

    python tests/benchmarks/second_wave.py second_wave.csv OUT [MEMBERS] [JOBS] [MODEL]

The file is `data/all_merged_data_2021-01-22.csv` of MrinankSharma/COVID19NPISecondWave (Sharma et
al. 2021). Each prediction starts on the day of a change, from the cases before it. One that is told
also gets the levels, past and future. OUT gets predictions.csv and second_wave.png, and resumes.
MODEL is one of `MODELS`, each with an OUT of its own.
"""

import itertools
import logging
import sys
from pathlib import Path

import matplotlib.dates
import numpy as np
import pandas as pd

import analysis
from abm_covid import Scenario
from abm_covid.plotting import style

AREAS = {
    "Austria": {"Burgenland": 295_000, "Voralberg": 397_000},
    "England": {"Coventry": 372_000, "Walsall": 285_000},
    "Italy": {"Molise": 300_000, "Basilicata": 553_000},
    "Netherlands": {"Zealand": 383_000, "Flevoland": 423_000},
}
CHANGES = {
    "Austria": ["2020-11-03", "2020-12-07"],
    "England": ["2020-11-05", "2020-12-02"],
    "Italy": ["2020-11-06"],
    "Netherlands": ["2020-10-15", "2020-11-19", "2020-12-15"],
}
SURVEY = {
    "disease.susceptibility_by_age": {0: 0.34, 10: 0.67, 20: 1, 60: 1.24, 70: 1.47},
    "disease.dispersion": 0.55,
}
MODELS = {"paper": {}, "survey": SURVEY, "ancestral": {"disease.preset": "ancestral"}}
FORECASTS, WHAT_IF = ("forecast, not told", "forecast, told"), "what-if, told"
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
QUANTILES = [f"q{level}" for level in LEVELS]


def levels_of(days):
    """The recorded measures as levels, by a rule that was fixed before any of this was fitted."""
    closed = ["Some Face-to-Face Businesses Closed", "Gastronomy Closed", "Retail Closed"]
    limits = days[[f"{kind} Indoor Gathering Person Limit" for kind in ("Public", "Private")]]
    total = 0.12 * days[closed].sum(axis=1) + 0.03 * days["Leisure Venues Closed"]
    total += 0.13 * days["Curfew"] + 0.1 * ((limits >= 1) & (limits <= 10)).sum(axis=1)
    levels = {
        "distancing": 0.7 / 0.59 * total,
        "masks": days["Mandatory Mask Wearing"] / 4,
        "schools": days[["Primary Schools Closed", "Secondary Schools Closed"]].mean(axis=1),
    }
    return {
        lever: {str(day.date()): round(float(x), 4) for day, x in own[own.diff() != 0].items()}
        for lever, own in levels.items()
    }


def predict(kind, days, settings, day, members, jobs):
    """A row for each of four weeks, with its quantiles and the truth."""
    cases = days.loc[days.index < day, "New Cases"].rename("cases").reset_index()
    settings = settings | {"vaccination.rollout": "none", "uncertainty": None}
    place = Scenario.load("city", settings | {"observed.cases": {"path": cases, "counts": "daily"}})
    options = {"as_of": day, "jobs": jobs, "in_force": None if "not" in kind else levels_of(days)}
    if kind == WHAT_IF:
        daily = analysis.simulate(place, days=28, runs=members, **options).tables["daily"]
        weekly = daily[daily["date"] >= day]["cases"].to_numpy().reshape(members, 4, 7).sum(axis=2)
        quantiles = np.quantile(weekly, LEVELS, axis=0).T
    else:
        options["week_ends"] = (day - pd.Timedelta(days=1)).day_name()
        table = analysis.forecast(place, runs=members, **options).tables["forecast"]
        table = table[table["target"] == "cases"].round({"output_type_id": 3})
        quantiles = table.pivot(index="horizon", columns="output_type_id", values="value")[LEVELS]
    truth = days.loc[day:, "New Cases"].to_numpy()[:28].reshape(4, 7).sum(axis=1)
    rows = pd.DataFrame(np.asarray(quantiles), columns=QUANTILES)
    return rows.assign(week=range(1, 5), truth=truth)


def run(tasks, areas, saved, members, jobs, model):
    """Every saved prediction, once each kind and country of `tasks` is among them."""
    keys = ["kind", "country", "area", "day"]
    rows = pd.read_csv(saved) if saved.exists() else pd.DataFrame(columns=keys)
    for kind, country in tasks:
        for (area, people), day in itertools.product(AREAS[country].items(), CHANGES[country]):
            key = (kind, country, area, day)
            if key not in set(rows[keys].itertuples(index=False, name=None)):
                print(*key, file=sys.stderr, flush=True)
                settings = MODELS[model] | {"population.size": people}
                if model != "paper":
                    settings["population.country"] = country
                new = predict(kind, areas[area], settings, pd.Timestamp(day), members, jobs)
                new = new.assign(**dict(zip(keys, key, strict=True)))
                rows = pd.concat([rows, new], ignore_index=True) if len(rows) else new
                rows.to_csv(saved, index=False)
    return scored(rows)


def scored(rows):
    """With the WIS of log(1 + weekly cases), and whether the 90% interval held them."""
    excess = np.log1p(rows[QUANTILES].to_numpy()) - np.log1p(rows[["truth"]].to_numpy())
    return rows.assign(
        wis=2 * (((excess > 0) - LEVELS) * excess).mean(axis=1),
        covered=rows["truth"].between(rows["q0.05"], rows["q0.95"]),
    )


@style.styled
def figure(rows, areas):
    """The first area of each country, at each change."""
    shown = rows[rows["area"].isin([next(iter(own)) for own in AREAS.values()])]
    figure, panels = style.panels(4, 2, height_inches=8.5)
    for axes, ((area, day), own) in zip(panels.flat, shown.groupby(["area", "day"]), strict=True):
        day = pd.Timestamp(day)
        ends = day + pd.to_timedelta(np.arange(-4, 5) * 7 - 1, "D")
        weekly = areas[area]["New Cases"].rolling(7).sum()[ends]
        for kind, colour in zip(FORECASTS, (style.ORANGE, style.BLUE), strict=True):
            fan = own[own["kind"] == kind]
            low, median, high = (np.r_[weekly.iloc[4], fan[q]] for q in QUANTILES[::2])
            style.band(axes, ends[4:], low, high, colour)
            axes.plot(ends[4:], median, color=colour, label=kind)
        axes.plot(ends, weekly, "o", color=style.INK, markersize=4, label="cases a week")
        axes.set_title(f"{area}, {day.day} {day:%B %Y}", loc="left")
        axes.set_ylim(0, 2.5 * weekly.max())
        axes.xaxis.set_major_locator(matplotlib.dates.MonthLocator())
        axes.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%b"))
    style.legend_above(figure)
    return figure


def main(file, out, members=60, jobs=1, model="survey"):
    logging.basicConfig(level=logging.ERROR)
    table = pd.read_csv(file, parse_dates=["Date"], date_format="%d/%m/%Y", index_col="Date")
    areas, out = dict(iter(table.groupby(table["Area"].str.strip()))), Path(out)
    out.mkdir(parents=True, exist_ok=True)
    how = (areas, out / "predictions.csv", int(members), int(jobs), model)
    rows = run(itertools.product((*FORECASTS, WHAT_IF), AREAS), *how)
    both = pd.concat([rows, rows.assign(country="all")])
    print(both.pivot_table(["wis", "covered"], "country", "kind").round(3).to_string())
    medians = rows.pivot(index=["area", "day", "week"], columns="kind", values="q0.5")
    gaps = (medians[WHAT_IF] / medians[FORECASTS[1]] - 1).abs()
    print(f"What-if's median from the told forecast's: {gaps.median():.1%} as a rule, ", end="")
    print(f"and within 10% in {(gaps < 0.1).mean():.0%} of the weeks.")
    figure(rows, areas).savefig(out / "second_wave.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
