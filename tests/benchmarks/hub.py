"""Score `backtest` beside the ensembles of three forecast hubs.

    python tests/benchmarks/hub.py HUBS OUT [HUB ...]

HUBS has the folders europe, flu-all and covid. Each holds known.csv.gz (as_of, location, target,
date, value), truth.csv.gz, reference.csv.gz (the quantiles of the hub's ensemble and baseline) and
locations.csv. Every place is learned from, but only some are forecast, as agents take time:
seasons.py scores the statistical model in more. OUT keeps the forecasts, so a second call goes on.
"""

import logging
import sys
from pathlib import Path

import pandas as pd

import analysis
from analysis.forecasting.predict import scores

DISEASES = {
    "europe": {},
    "flu-all": {"disease.preset": "influenza"},
    "covid": {"disease.preset": "omicron"},
}


EVERY_NTH_PLACE = {"europe": 2, "flu-all": 9, "covid": 2}  # from the second, in the codes' order
MEMBERS = 20


def ours(hub, out):
    """Every forecast of ours, of its parts and of the damped trend."""
    file = hub / "known.csv.gz"
    known = pd.read_csv(file, usecols=["as_of", "target"])
    places = pd.read_csv(hub / "locations.csv", dtype={"location": str}).sort_values("location")
    changes = {
        f"observed.{target}": {"path": file, "where": {"target": target}}
        for target in known["target"].unique()
    }
    if not (out / "report.html").exists():
        options = {"as_of": sorted(known["as_of"].unique()), "runs": MEMBERS, "jobs": 1, "out": out}
        chosen = places[1 :: EVERY_NTH_PLACE[hub.name]][["location", "population"]]
        analysis.backtest(set=changes | DISEASES[hub.name], places=chosen, **options)
    return pd.read_csv(out / "backtest.csv", dtype={"location": str})


def scored(hub, forecasts):
    """Each model's scores over the hub's baseline's, on the weeks that all of them forecast."""
    names = {"as_of": "reference_date", "week_end": "target_end_date", "quantile": "output_type_id"}
    truth, theirs = (
        pd.read_csv(hub / f"{name}.csv.gz", dtype={"location": str}).rename(columns=names)
        for name in ("truth", "reference")
    )
    ends, starts = (pd.to_datetime(theirs[x]) for x in ("target_end_date", "reference_date"))
    theirs = theirs.assign(model="hub " + theirs["model"], horizon=(ends - starts).dt.days // 7 + 1)
    both = pd.concat([forecasts, theirs]).round({"output_type_id": 3})
    rows = scores.score(both, truth.rename(columns={"value": "observed"}))
    models = rows.groupby(scores.KEY)["model"].transform("size")
    table = scores.summarise(rows[models == rows["model"].nunique()], "hub baseline")
    return table[
        ["target", "model", "forecasts", "relative_wis", "relative_wis_log", "coverage_95"]
    ]


def main(hubs, out, *names):
    logging.basicConfig(level=logging.ERROR)
    for name in names or DISEASES:
        table = scored(Path(hubs, name), ours(Path(hubs, name), Path(out, name)))
        print(name, table.round(3).to_string(index=False), sep="\n", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
