"""Each cell's policy beside the baselines, on paired seeds unseen in training."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from analysis.comparison import entrants, simple_rule, tables, worlds
from analysis.comparison.ablation import Ablation
from analysis.comparison.entrants import Entrant, Entrants
from analysis.comparison.groups import Groups
from analysis.comparison.parameter_draws import Draws, drawn
from analysis.comparison.playing import Runs, World, play_policies
from analysis.comparison.stress import stress_table, stress_worlds
from analysis.comparison.tables import lever_names
from analysis.comparison.worlds import DRAWS, POINT
from analysis.competitors.catalogue import CARRY_ON, COMPETITORS, DISTILLED, REFERENCE
from analysis.competitors.tuning import Tuner, network_files, network_folder
from analysis.execution import Recipe, Store, Workers, run_seeds
from analysis.framework import duration
from analysis.health_economics import daly_breakdown
from analysis.health_economics.cells import by_cell
from analysis.health_economics.cost_effectiveness import by_draw, means, options
from analysis.health_economics.intervals import estimate
from rl import Ladder, LearnedPolicy, Threshold
from rl.episodes import Reward
from rl.policies.base import PolicyLike
from rl.policies.ladders import levers_of
from rl.policies.local import LocalSchedule
from rl.policies.rule_files import to_data
from rl.policies.written import Rule, as_rule
from rl.problem import Cell, DecisionProblem
from rl.tuning import SEARCHES

_MOST_RULE_RUNS = 1000

_STRESS_WORLDS = 6  # about

Lineups = dict[Cell, dict[str, PolicyLike]]  # each cell's policies by name, the contender first
Part = tuple[str, pd.DataFrame]  # some rows of the table of that name
Played = dict[str, Runs]
Play = Callable[..., Played]  # plays named policies in some worlds


@dataclass(frozen=True)
class Contest:
    """The terms of a comparison, which are settled before anything is trained.

    Attributes:
        baselines: Names in `COMPETITORS`. Zero, the reference, must be among them.
        plans: The user's other policies, by cell and name.
        draws: Of the scenario's uncertain parameters, if it has any.
        reward: A user's own, by which every run is scored too.
    """

    problem: DecisionProblem
    seed: int
    baselines: Sequence[str]
    plans: Lineups = field(default_factory=dict)
    draws: Draws | None = None
    reward: Reward | None = None

    @property
    def recipe(self) -> Recipe:
        """What a worker needs to build the problem's model."""
        return Recipe(self.problem.scenario, start=self.problem.start, **self.problem.model_options)

    def warn_if_long(self, workers: Workers, trains: bool) -> None:
        """Say if the comparison will take long, with a network to train first if it `trains`."""
        problem = self.problem
        budget = self.problem.budget
        networks = trains + ("uniform" in self.baselines)
        rules = sum(name in (*SEARCHES, DISTILLED) for name in self.baselines)
        drawn = budget.draws * budget.runs_per_draw if self.draws else 0
        each_policy = budget.runs + drawn + _STRESS_WORLDS * budget.stress_runs
        policies = 1 + len(self.baselines) + max(map(len, self.plans.values()), default=0)
        searched = problem.among_all_agents() if problem.districts else problem
        episodes = networks * budget.episodes + rules * budget.rule_episodes
        seconds = duration.seconds_for(episodes, searched.search_agent_count)
        seconds += duration.seconds_for(policies * each_policy, problem.agent_count)
        options = "--episodes, --runs, --draws or --baselines"
        duration.warn_if_long(self.recipe, len(problem.cells) * seconds, workers.count, options)

    def tuner(self, workers: Workers, store: Store | None, also: Sequence[str] = ()) -> Tuner:
        """What tunes the baselines, and the competitors named in `also`, when they are needed."""
        recipe = self.recipe.with_scenario(self.problem.training_scenario)

        def play(policies: Mapping[str, PolicyLike], seeds: Sequence[int], label: str) -> Played:
            worlds = [World(seeds)]
            if recipe.scenario.uncertainty:
                worlds = [World([seed], partial(drawn, seed)) for seed in seeds]
            return play_policies(recipe, policies, worlds, workers, store, label=label)

        return Tuner(self.problem, {*self.baselines, *also}, self.seed, play, workers, store)


def compare(
    contest: Contest, contenders: Mapping[Cell, PolicyLike], tuner: Tuner
) -> dict[str, Any]:
    """Tune the baselines, and play every policy on the same seeds (common random numbers).

    Args:
        contenders: Each cell's policy under test: "adaptive" if a network, and else "custom".
        tuner: The contest's, whose workers also play the policies.

    Returns:
        By file name, the tables of `schema.TABLES`, and the bytes that store the policies.
    """
    play = partial(play_policies, contest.recipe, workers=tuner.workers, store=tuner.store)
    tuner.contenders.update(contenders)
    lineups: Lineups = {
        cell: {"adaptive" if isinstance(contender, LearnedPolicy) else "custom": contender}
        | contest.plans.get(cell, {})
        | {name: COMPETITORS[name].make(tuner, cell) for name in contest.baselines}
        for cell, contender in contenders.items()
    }
    seeds = run_seeds(contest.seed, "evaluation", contest.problem.budget.runs)
    played = _played_in_every_world(contest, lineups, play, seeds)
    parts = _tables_of(contest, lineups, played, seeds)
    frames = _stacked([*parts, *_descriptions(contest, lineups, played[POINT], seeds)])
    frames["results"] = _with_tuned_choices(means(worlds.rows_in(frames["runs"], POINT)), lineups)
    if contest.draws:
        frames["draws"] = contest.draws.parameters()
    if contest.problem.budget.stress_runs:
        frames["stress"] = stress_table(frames["runs"])
    described = _entrants(contest, lineups, tuner)
    if not lever_names(frames["results"]):  # distancing is the only one
        frames |= _stacked(_nearest_rules(play, frames, played[POINT], seeds[:_MOST_RULE_RUNS]))
    elif len(contest.problem.levers) > 1:
        frames |= _stacked(_contributions(contest, lineups, described, play, frames["runs"], seeds))
    files: dict[str, Any] = {f"{name}.csv": x for name, x in worlds.as_files(frames).items()}
    return files | _networks(lineups, described) | {entrants.FILE_NAME: entrants.to_json(described)}


def _key(cell: Cell, name: str, policy: PolicyLike) -> str:
    """The same for a policy that stands twice, as in several cells, which is then played once."""
    if rule := as_rule(policy):
        return json.dumps(to_data(rule))
    if name in COMPETITORS and dataclasses.is_dataclass(policy) and not COMPETITORS[name].tuned:
        return repr(policy)
    return f"{name} {cell.name}"


def _played_in_every_world(
    contest: Contest, lineups: Lineups, play: Play, seeds: list[int]
) -> dict[str, dict[Cell, Played]]:
    """The runs by world, cell and policy."""
    keys = {c: {n: _key(c, n, p) for n, p in named.items()} for c, named in lineups.items()}
    distinct = {keys[c][n]: p for c, named in lineups.items() for n, p in named.items()}
    in_full = {"tail": True, "reward": contest.reward}
    found = {POINT: play(distinct, [World(seeds)], label="Evaluating", **in_full)}
    if contest.draws:
        found[DRAWS] = play(distinct, contest.draws.worlds(), label="Drawing parameters", **in_full)
    if count := contest.problem.budget.stress_runs:
        stressed = stress_worlds(contest.recipe, seeds[:count])
        together = play(distinct, list(stressed.values()), label="Trying other worlds")
        for number, world in enumerate(stressed):
            some = slice(number * count, (number + 1) * count)
            found[world] = {key: runs.only(some) for key, runs in together.items()}
    return {
        world: {cell: {name: runs[key] for name, key in keys[cell].items()} for cell in lineups}
        for world, runs in found.items()
    }


def _tables_of(
    contest: Contest,
    lineups: Lineups,
    played: Mapping[str, Mapping[Cell, Played]],
    seeds: list[int],
) -> Iterator[Part]:
    """The rows of `worlds.TABLES`."""
    scenario = contest.problem.scenario
    draws = contest.draws
    groups = Groups(scenario)
    people_are_drawn = any(key.startswith("population.") for key in scenario.uncertainty)
    for world, by_cell_and_name in played.items():
        for cell, named in by_cell_and_name.items():
            for name, own in named.items():
                null = named[REFERENCE]
                if world == DRAWS and draws:
                    runs = tables.by_draw_run(own, null, cell.wtp, draws.seeds)
                else:
                    runs = tables.by_run(own, null, cell.wtp, seeds[: len(own.alive_at_end)])
                found = {"runs": runs}
                if own.burden is not None and own.borne is not None:
                    # With other people in each draw, only their ages can be set side by side.
                    same_places = not (world == DRAWS and people_are_drawn)
                    found["weekly"] = tables.by_week(own, null, cell.wtp)
                    found["burden"] = daly_breakdown.table(own.burden, scenario)
                    found["groups"] = groups.losses(own.borne, same_places)
                    if own.by_district is not None and same_places:
                        levers = list(own.levels or ["distancing"])
                        found["districts"] = groups.weeks(own.by_district, levers)
                for table, rows in found.items():
                    yield table, _keyed(cell, rows, policy=name, world=world)


def _descriptions(
    contest: Contest, lineups: Lineups, played: Mapping[Cell, Played], seeds: list[int]
) -> Iterator[Part]:
    """The tables that say what the contender saw and chose, and what the rules are."""
    for cell, named in lineups.items():
        contender = next(iter(named))
        decisions = tables.decisions(played[cell][contender], seeds)
        yield "decisions", _keyed(cell, decisions, policy=contender)
        for name in contest.baselines:
            policy = named[name]
            if isinstance(policy, LocalSchedule):
                yield "tiers", _keyed(cell, tables.tiers(policy), policy=name)
            if isinstance(policy, Ladder):
                rungs = tables.rungs(policy, list(contest.problem.levers))
                yield "ladders", _keyed(cell, rungs, policy=name)


def _with_tuned_choices(results: pd.DataFrame, lineups: Lineups) -> pd.DataFrame:
    """With what tuning chose for the threshold rule and the single lever."""
    rows: list[tuple[str, Any]] = [row for named in lineups.values() for row in named.items()]
    cases = [
        x.active_cases if isinstance(x, Threshold) and n in COMPETITORS else None for n, x in rows
    ]
    results["threshold_cases"] = pd.array(cases, dtype="Int64")
    levers = [levers_of(policy)[0] if name == "single" else None for name, policy in rows]
    return results.assign(lever=levers) if any(levers) else results


def _entrants(contest: Contest, lineups: Lineups, tuner: Tuner) -> Entrants:
    found: Entrants = {cell: {} for cell in lineups}
    for cell, named in lineups.items():
        for number, (name, policy) in enumerate(named.items()):
            is_users = name not in contest.baselines
            if isinstance(policy, LearnedPolicy):
                # A plan's name may be any text, and so cannot name a folder.
                folder = f"plan{number}" if name in contest.plans.get(cell, ()) else name
                found[cell][name] = Entrant(network=network_folder(cell, folder))
            elif (rule := as_rule(policy)) and (_is_built_in(rule) or not is_users):
                # What the user proposes, or has in force, can evidently be ordered.
                followable = is_users or name == CARRY_ON or tuner.can_be_followed(rule, cell)
                found[cell][name] = Entrant(rule, followable=followable)
            else:
                found[cell][name] = Entrant()
    return found


def _is_built_in(rule: Rule) -> bool:
    """A kind of rule from a user's file could not be read back without that file."""
    return type(rule).__module__.startswith("rl.policies.")


def _networks(lineups: Lineups, described: Entrants) -> dict[str, Any]:
    return {
        file: content
        for cell, named in lineups.items()
        for name, policy in named.items()
        if isinstance(policy, LearnedPolicy)
        for file, content in network_files(policy, str(described[cell][name].network)).items()
    }


def _contributions(
    contest: Contest,
    lineups: Lineups,
    described: Entrants,
    play: Play,
    runs: pd.DataFrame,
    seeds: Sequence[int],
) -> Iterator[Part]:
    """What each lever adds to the contender, the ladder, the best policy and the brief's.

    If the brief's is an untuned baseline with a lever that clearly does not pay, it stops being
    `followable` in `described`. The distilled rule, which has been pruned, can take its place.
    """
    ablation = Ablation.of(play, runs, seeds, contest.draws, list(contest.problem.levers))
    ranking = means(by_draw(ablation.runs) if contest.draws else ablation.runs)
    ceiling = contest.problem.scenario.episode.overflow_ceiling
    untuned = {name for name in contest.baselines if not COMPETITORS[name].tuned} - {CARRY_ON}
    for cell, results in by_cell(ranking):
        named = lineups[cell]
        own = described[cell]
        wanted = [next(iter(named)), "ladder", options(results, ceiling)["policy"].iloc[0]]
        measured: dict[str, pd.DataFrame] = {}
        while True:
            followable = results[[own[name].followable for name in results["policy"]]]
            advised = options(followable, ceiling)["policy"].iloc[0]
            names = [x for x in dict.fromkeys([*wanted, advised]) if x in named.keys() - measured]
            measured |= ablation.lost(cell, {name: named[name] for name in names})
            is_wasteful = (measured[advised]["nhb_lost_high"] < 0).any()
            if not (is_wasteful and advised in untuned and DISTILLED in contest.baselines):
                break
            own[advised] = dataclasses.replace(own[advised], followable=False)
        for name in (name for name in measured if name != REFERENCE):
            yield "contributions", _keyed(cell, measured[name], policy=name)


def _nearest_rules(
    play: Play,
    frames: Mapping[str, pd.DataFrame],
    played: Mapping[Cell, Played],
    seeds: Sequence[int],
) -> Iterator[Part]:
    """Each contender's nearest simple rule, and what following it loses on the same seeds."""
    fits = {cell: simple_rule.fit_rule(own) for cell, own in by_cell(frames["decisions"])}
    rules = {cell.name: rule for cell, (rule, _) in fits.items()}
    tried = play(rules, [World(seeds)], label="Trying simple rules")
    for cell, (rule, level_error) in fits.items():
        contender = next(iter(played[cell].values()))
        null = played[cell][REFERENCE]
        nhb = tables.nhb_by_run(tried[cell.name], null, cell.wtp)
        lost = tables.nhb_by_run(contender, null, cell.wtp)[: len(seeds)] - nhb
        clauses = simple_rule.clauses(rule)
        loss = {"clauses": len(clauses), "level_error": level_error, "runs": len(seeds)}
        loss |= {"nhb": nhb.mean(), **estimate("nhb_lost", lost)}
        yield "rules", _keyed(cell, clauses)
        yield "rule_losses", _keyed(cell, pd.DataFrame([loss]))


def _keyed(cell: Cell, frame: pd.DataFrame, **keys: str) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(cell._asdict() | keys, index=frame.index), frame], axis=1)


def _stacked(parts: Iterable[Part]) -> dict[str, pd.DataFrame]:
    lists = defaultdict(list)
    for name, frame in parts:
        lists[name].append(frame)
    return {name: pd.concat(frames, ignore_index=True) for name, frames in lists.items()}
