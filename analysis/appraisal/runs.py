"""Playing the cases: the runs of a comparison, with the pathogen and the option as columns."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from abm_covid.errors import InputError
from analysis.appraisal.cases import Case, Purchase
from analysis.appraisal.responses import Response
from analysis.comparison.parameter_draws import Draws
from analysis.comparison.playing import World, play_policies
from analysis.framework.work import Work
from rl.totals import Totals

_SECTIONS_WITH_PURCHASES = ("economics.fixed_cost", "vaccination.dose_cost", "treatment.", "care.")


def draws_of(case: Case, count: int, runs_per_draw: int, seed: int) -> Draws:
    """A case's. Every case has the same seeds, and the same quantile of each parameter."""
    try:
        return Draws.of(case.scenario, count, runs_per_draw, seed)
    except InputError as error:
        raise InputError(f"{case.label}: {error}") from None


def play(case: Case, response: Response, draws: Draws, work: Work, label: str) -> pd.DataFrame:
    """A row of `Totals` for each run. No other call of the job may have the same `label`."""
    worlds = draws.worlds()
    if not case.recipe.scenario.uncertainty:  # one model then serves every run
        worlds = [World(np.ravel(draws.seeds).tolist())]
    policies = {"response": response.policy}
    found = play_policies(
        case.recipe, policies, worlds, work.workers, work.store, label=label, from_day_0=True
    )
    runs = pd.DataFrame(found["response"].totals, columns=list(Totals._fields))
    runs.insert(0, "seed", np.ravel(draws.seeds))
    runs.insert(0, "draw", np.repeat(np.arange(len(draws.seeds)) + 1, len(draws.seeds[0])))
    return runs


def runs_table(
    cases: Sequence[Case],
    responses: Mapping[str, Response],
    draws: Mapping[Case, Draws],
    work: Work,
) -> pd.DataFrame:
    """Every case's runs, each with its draw's `Purchase`. Cases with one key are played once."""
    played: dict[str, pd.DataFrame] = {}
    count = len({case.key for case in cases})
    parts = []
    for case in cases:
        response = responses[case.key]
        if case.key not in played:
            label = f"Appraising {len(played) + 1} of {count}"
            played[case.key] = play(case, response, draws[case], work, label)
        runs = played[case.key].merge(_purchases(case, draws[case]))
        names = {"pathogen": case.pathogen, "option": case.option, "policy": response.name}
        parts.append(pd.concat([pd.DataFrame(names, runs.index), runs], axis=1))
    return pd.concat(parts, ignore_index=True)


def _purchases(case: Case, draws: Draws) -> pd.DataFrame:
    rows = []
    for values in draws.values:
        drawn = {key: x for key, x in values.items() if key.startswith(_SECTIONS_WITH_PURCHASES)}
        scenario = case.scenario._with_values(drawn) if drawn else case.scenario
        rows.append(Purchase.of(scenario, case.priced.population_size))
    return pd.DataFrame(rows, dtype=float).assign(draw=np.arange(len(rows)) + 1)
