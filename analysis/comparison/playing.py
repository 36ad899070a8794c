"""Playing several policies on the same seeds."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from abm_covid.hospital_need import daily_need
from abm_covid.interventions.voluntary import unasked_costs
from abm_covid.observation import WEEK_DAYS
from abm_covid.scenario import Scenario
from abm_covid.support.internals import components_of, residents_of
from analysis.comparison import groups
from analysis.execution import Arrays, Recipe, Store, Workers, batches, report_progress
from analysis.health_economics import daly_breakdown
from rl import attribution
from rl.episodes import Episode, Outcome, Reward, Week, branches, played
from rl.policies.base import PolicyLike
from rl.policies.features import CARE_COUNTS, MEMORY
from rl.totals import totals_of

OBSERVED_RUNS = 200
BEDS = ("hospital", "icu", "hospital_needed", "icu_needed")  # the most in a week; the rest add up
_CARE_FLOWS = ("admissions", "icu_admissions", "turned_away", "care_cost")
_GROUPS = ("levels", "lever_costs", "care", "seen")  # stored as "group name"


class Runs(NamedTuple):
    """One policy's episodes. `weeks` and `tail` are `Week`s whose fields are arrays."""

    weeks: Week  # each field [run, week]; a charged tail's DALYs and cost are in the last week
    tail: Week  # each field [run]; NaN if the tail was not run
    alive_at_end: np.ndarray
    observations: np.ndarray  # [run, week, field of Observation], for the first runs only
    levels: Mapping[str, np.ndarray] = {}  # each lever's [run, week], unless distancing is alone
    lever_costs: Mapping[str, np.ndarray] = {}
    care: Mapping[str, np.ndarray] = {}  # each measure's [run, week], if care is on
    icu_overflow: np.ndarray | None = None  # [run]
    burden: np.ndarray | None = None  # mean DALYs by [period, part, age band], if the tail was run
    seen: Mapping[str, np.ndarray] = {}  # the hospitals' counts, and more, beside `observations`
    reward: np.ndarray | None = None  # [run], the user's own
    unasked_cost: np.ndarray | None = None  # [run], of voluntary distancing, if there can be any
    borne: np.ndarray | None = None  # `groups.margins` of the mean loss, if the tail was asked for
    by_district: np.ndarray | None = None  # mean [cases, then each lever's level; week, district]
    recounts: np.ndarray | None = None  # [run, each of `RECOUNTS`], if the tail was asked for
    other_cost: np.ndarray | None = None  # [run], of supplies, and what was charged to no lever
    totals: np.ndarray | None = None  # [run, field of `Totals`], if asked for from day 0

    def only(self, runs: slice) -> Self:
        """Some of the runs. They must have been played without asking for the tail."""

        def cut(field: Any) -> Any:
            if isinstance(field, Week):
                return Week(*map(cut, field))
            if isinstance(field, Mapping):
                return {name: values[runs] for name, values in field.items()}
            return None if field is None else field[runs]

        return type(self)(*map(cut, self))


class World(NamedTuple):
    """Seeds to play, and a function that first changes the recipe, if any. A worker calls it."""

    seeds: Sequence[int]
    change: Callable[[Recipe], Recipe] | None = None


def play_policies(
    recipe: Recipe,
    policies: Mapping[str, PolicyLike],
    worlds: Sequence[World],
    workers: Workers,
    store: Store | None = None,
    *,
    label: str,
    tail: bool = False,
    reward: Reward | None = None,
    from_day_0: bool = False,
) -> dict[str, Runs]:
    """Each named policy's runs, world after world. The tail is run if it is charged.

    Args:
        tail: Run the tail in any case, and keep the losses by cause and by group.
        from_day_0: Keep each run's `totals`, in place of its levers and care by week.
    """
    charged = recipe.scenario.episode.charge_tail
    tasks = {}
    first = 0
    for seeds, change in worlds:
        # One task plays every policy where they share a changed model, or a replayed past.
        sets = [policies] if change or recipe.start else [{k: policies[k]} for k in policies]
        for batch in batches(seeds, recipe.agent_count * len(sets[0])):
            observed = 0 if change or from_day_0 else OBSERVED_RUNS - first
            for group in sets:
                how = (tail, observed, reward, change, from_day_0)
                tasks[f"{' '.join(group)} {first}"] = (recipe, group, batch, *how)
            first += len(batch)
    parts: dict[str, list[Arrays]] = {name: [] for name in policies}
    for key, arrays in workers.map(play_batch, tasks, label, store).items():
        for number, name in enumerate(tasks[key][1]):
            parts[name].append(_of_policy(arrays, number))
    return {name: _as_runs(parts.pop(name), charged) for name in policies}


def play_here(recipe: Recipe, policy: PolicyLike, seeds: Sequence[int]) -> Runs:
    """One policy's runs, in this process."""
    arrays = play_batch(recipe, {"": policy}, seeds, False, 0, None, None)
    return _as_runs([_of_policy(arrays, 0)], recipe.scenario.episode.charge_tail)


def _of_policy(arrays: Arrays, number: int) -> Arrays:
    return {key.partition(" ")[2]: x for key, x in arrays.items() if key.startswith(f"{number} ")}


def play_batch(
    recipe: Recipe,
    policies: Mapping[str, PolicyLike],
    seeds: Sequence[int],
    tail: bool,
    observed_runs: int,
    reward: Reward | None,
    change: Callable[[Recipe], Recipe] | None,
    from_day_0: bool = False,
) -> Arrays:
    """One task's episodes, as arrays whose names begin with the policy's number."""
    recipe = change(recipe) if change else recipe
    model = recipe.build() if change else recipe.model()
    rows: list[list[dict[str, Any]]] = [[] for _ in policies]
    sums: list[dict[str, Any]] = [defaultdict(float) for _ in policies]
    burdens: list[list[np.ndarray]] = [[] for _ in policies]
    runs_tail = tail or recipe.scenario.episode.charge_tail
    for done, seed in enumerate(seeds):
        twins = zip(policies.values(), branches(model, seed, recipe.start, len(rows)), strict=True)
        for number, (policy, (twin, start)) in enumerate(twins):
            outcome, episode = played(twin, policy, seed, runs_tail, start, reward)
            row = _outcome(outcome, policy, recipe.scenario)
            row |= {"totals": totals_of(episode)} if from_day_0 else _details(episode)
            rows[number].append(row | ({"reward": episode.reward} if reward else {}))
            if tail:
                burdens[number].append(np.diff(episode.burdens, axis=0))
            for name, amounts in _summed(outcome, episode).items() if tail else ():
                sums[number][name] += amounts
            report_progress((done + (number + 1) / len(rows)) / len(seeds))
    arrays = {}
    for number, own in enumerate(rows):
        for name in own[0]:
            kept = max(observed_runs, 0) if name.startswith(("observations", "seen ")) else None
            arrays[f"{number} {name}"] = np.array([row[name] for row in own])[:kept]
        if tail:
            dalys = daly_breakdown.parts(np.array(burdens[number]), model)
            arrays[f"{number} recounts"] = daly_breakdown.recounts(dalys)
            sums[number]["burden"] = dalys.sum(axis=0)
            arrays |= {f"{number} {name}": total[None] for name, total in sums[number].items()}
    return arrays


def _summed(outcome: Outcome, episode: Episode) -> dict[str, np.ndarray]:
    """What is too large to keep run by run."""
    found = {"borne": groups.margins(attribution.losses(episode))}
    if episode.local_levels:
        cases = [seen.districts.cases for seen in outcome.observations[1:] if seen.districts]
        weeks = episode.local_levels[: len(cases)]
        levels = [
            [week[name] for week in weeks] for name in episode.model.levers if name in weeks[0]
        ]
        found["by_district"] = np.array([cases, *levels])
    return found


def _outcome(outcome: Outcome, policy: PolicyLike, scenario: Scenario) -> dict[str, Any]:
    row = {
        "weeks": outcome.weeks,
        "tail": outcome.tail or [np.nan] * len(Week._fields),
        "alive_at_end": outcome.alive_at_end,
        "observations": outcome.observations,
    }
    remembers = getattr(getattr(policy, "inputs", None), "memory", False)
    names = [*CARE_COUNTS] if scenario.care.enabled else []
    if remembers:
        names += MEMORY
    elif scenario.vaccination.is_rolled_out:
        names.append("vaccinated")
    for name in names:
        row[f"seen {name}"] = [getattr(seen, name) for seen in outcome.observations]
    return row


def _details(episode: Episode) -> dict[str, np.ndarray | float]:
    """An episode's levers and care by week. A charged tail's amounts are in the last week."""
    model = episode.model
    scenario = episode.model.config
    levers = [name for name in model.levers if name in episode.levels[0]]
    several = levers != ["distancing"]
    people_react = scenario.behaviour.reaction is not None
    components = components_of(model)
    may_charge = components.has_users_classes or components.state.has_prices
    if not (several or scenario.care.enabled or people_react or may_charge):
        return {}
    weeks = scenario.episode.weeks
    charged = scenario.episode.charge_tail
    starts = np.arange(weeks)
    every_day = model.daily
    if scenario.care.enabled:
        every_day = every_day.assign(**daily_need(model))
    daily = every_day[episode.first_day :]
    days, stretches = (None, None) if charged else (weeks * WEEK_DAYS, weeks)

    def by_week(column: str, combine: np.ufunc = np.add) -> np.ndarray:
        # A lever that has never been above 0 may have no column.
        values = daily[column].to_numpy() if column in daily else np.zeros(len(daily))
        return combine.reduceat(values[:days], starts * WEEK_DAYS)

    found: dict[str, np.ndarray | float] = {}
    if people_react:
        costs = unasked_costs(every_day, scenario, residents_of(model))
        found["unasked_cost"] = costs[episode.first_day :][:days].sum()
    if may_charge:
        others = ["other", *(name for name in model.levers if name not in levers)]
        found["other_cost"] = sum(by_week(f"{name}_cost").sum() for name in others)
    for name in levers if several else ():
        changes = [costs.get(name, 0.0) for costs in episode.change_costs[:stretches]]
        found[f"levels {name}"] = np.array([levels[name] for levels in episode.levels[:weeks]])
        found[f"lever_costs {name}"] = by_week(f"{name}_cost") + np.add.reduceat(changes, starts)
    if scenario.care.enabled:
        for name in _CARE_FLOWS:
            flows = np.diff([getattr(totals, name) for totals in episode.totals])
            found[f"care {name}"] = np.add.reduceat(flows[:stretches], starts)
        found["care admissions_needed"] = by_week("admissions_needed")
        found |= {f"care {name}": by_week(name, np.maximum) for name in BEDS}
        found["icu_overflow"] = episode.refused_icu > 0
    return found


def _as_runs(parts: Sequence[Arrays], charge_tail: bool) -> Runs:
    """Join the results of `play_batch`."""
    joined: dict[str, Any] = {group: {} for group in _GROUPS}
    for key in parts[0]:
        group, _, name = key.partition(" ")
        if len({part[key].shape[1:] for part in parts}) > 1:  # each draw had places of its own
            width = min(part[key].shape[-1] for part in parts)
            parts = [part | {key: part[key][..., :width]} for part in parts]
        (joined[group] if name else joined)[name or key] = np.concatenate([p[key] for p in parts])
    weeks = Week(*np.moveaxis(joined["weeks"], -1, 0))
    tail = Week(*joined["tail"].T)
    if charge_tail:
        weeks.dalys[:, -1] += tail.dalys  # type: ignore[index]
        weeks.cost[:, -1] += tail.cost  # type: ignore[index]
    for name in joined.keys() & {"burden", "borne", "by_district"}:
        joined[name] = joined[name].sum(axis=0) / len(joined["tail"])
    joined.update(weeks=weeks, tail=tail)
    return Runs(**joined)
