"""The statistical forecast on seasons that were left out, in every second place of FluSight.

    python tests/benchmarks/seasons.py HUBS/flu-all

The folder is as for hub.py. Each design is scored on both seasons. The one that is best on a season
is then reported on the other. No agents run, and late reports are allowed for as in a forecast.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from abm_covid import Scenario
from analysis.forecasting.predict import hub, scores
from analysis.forecasting.statistical.pooled import Design, PooledModel
from analysis.observed.known import Known
from analysis.observed.late_reports import completed_alike
from analysis.observed.series import in_every_place

DESIGNS = {
    "as released": Design(),
    "without the time of year": Design(knows_season=False),
    "the forest alone": Design(forest_weight=1),
    "the forest's errors at full width": Design(forest_width=1),
    "no forest": Design(forest_weight=0),
}
ALONE = "one place and one season"


def forecasts(file, day, locations):
    """For each place and design: log(1 + count) by [week, level]."""
    ends, models = hub.week_ends(day, 4), {}
    for location in locations:
        source = {"path": file, "region": location}
        scenario = Scenario.load("town", {"population.size": 10**8, "observed.admissions": source})
        own = Known.read(scenario, day, least_events=0).series["admissions"]
        places, _ = in_every_place(scenario, "admissions", day)
        past, ahead = places.loc[: own.index[-1]], (ends - own.index[-1]).days.to_numpy()
        others = completed_alike(past.drop(columns=location), own, past[location])
        now = pd.concat([own.reindex(past.index), others], axis=1)
        if own.index[-1] not in models:
            models[own.index[-1]] = {
                k: PooledModel(past, True, ahead, x) for k, x in DESIGNS.items()
            }
        for name, model in models[own.index[-1]].items():
            yield name, location, model.log_quantiles(now, hub.LEVELS)
        alone = own.loc[f"{season_of(day)[:4]}-09-01" :].to_frame()
        yield ALONE, location, PooledModel(alone, True, ahead).log_quantiles(alone, hub.LEVELS)


def season_of(day):
    first = day.year - (day.month < 8)
    return f"{first}-{(first + 1) % 100}"


def main(folder):
    logging.disable(logging.WARNING)
    read = {"dtype": {"location": str}, "parse_dates": ["week_end"]}
    truth = pd.read_csv(Path(folder, "truth.csv.gz"), **read).set_index(["location", "week_end"])
    theirs = pd.read_csv(Path(folder, "reference.csv.gz"), **read).query("location != 'US'")
    keys = ["as_of", "model", "location", "week_end"]
    logs = [np.log1p(theirs.pivot(index=keys, columns="quantile", values="value"))]
    for as_of, rows in theirs.groupby("as_of"):
        print(as_of, file=sys.stderr, flush=True)
        day, file = pd.Timestamp(as_of).date(), Path(folder, "known.csv.gz")
        for name, location, found in forecasts(file, day, sorted(set(rows["location"]))[1::2]):
            index = [[as_of], [name], [location], hub.week_ends(day, 4)]
            index = pd.MultiIndex.from_product(index, names=keys)
            logs.append(pd.DataFrame(np.log1p(np.expm1(found).round()), index, logs[0].columns))
    table = pd.concat(logs)
    rows = table.index.to_frame(index=False).join(
        np.log1p(truth["value"]), ["location", "week_end"]
    )
    rows["wis"] = scores.weighted_interval_score(table.to_numpy(), rows["value"].to_numpy())
    rows["95% holds"] = rows["value"].between(table[0.025].to_numpy(), table[0.975].to_numpy())
    rows["season"] = pd.to_datetime(rows["as_of"]).map(season_of)
    models = rows.groupby(["as_of", "location", "week_end"])["wis"].transform("count")
    means = (
        rows[models == len(DESIGNS) + 3].groupby(["model", "season"])[["wis", "95% holds"]].mean()
    )
    means = means.unstack()
    means["wis"] /= means["wis"].loc["baseline"]
    print(means.round(3).to_string())
    chosen = means["wis"].loc[list(DESIGNS)].idxmin()
    for season, other in zip(chosen.index, chosen.index[::-1], strict=True):
        score = means["wis"].at[chosen[season], other]
        print(f"Chosen on {season}: {chosen[season]}, which scores {score:.3f} on {other}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
