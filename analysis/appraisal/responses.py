"""The response under each option: tuned anew, or the best of the user's plans.

Each option chooses among the rules that were tuned for any option against the same pathogen. So
luck in tuning favours none, and a useless option is not credited with a better search. The choice
is made on other seeds than those of the appraisal.
"""

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from abm_covid.errors import InputError
from analysis.appraisal.cases import Case
from analysis.competitors.catalogue import COMPETITORS, REFERENCE
from analysis.competitors.tuning import packed_rule, training_seed, unpacked_rule
from analysis.execution import Arrays, report_progress
from analysis.framework import duration
from analysis.framework.work import Work
from analysis.policies.user_plans import UserPlan
from analysis.policies.user_policies import require_able_to_follow
from rl import LearnedPolicy
from rl.policies.agents import AgentPolicy
from rl.policies.base import PolicyLike
from rl.policies.rule_files import to_data
from rl.policies.rules import NoMeasures
from rl.policies.written import Rule
from rl.problem import Cell, DecisionProblem
from rl.tuning import CHOOSING_RUNS, choose_policy, teachers, tune_rule

# Assumed: the share of a study's episodes for each rule. Options share their rules, which makes up.
_SHARE_OF_EPISODES = 1 / 3


class Response(NamedTuple):
    """A policy, and what a table calls it."""

    name: str
    policy: PolicyLike


class Responses:
    """Settles each case's decision problem at once, and its response when that is asked for.

    Args:
        plans: The user's, by name. If there are any, nothing is tuned.
        episodes, draws, runs_per_draw: The user's, or None for the default.
    """

    def __init__(
        self,
        cell: Cell,
        plans: Mapping[str, UserPlan],
        seed: int,
        episodes: int | None,
        draws: int | None,
        runs_per_draw: int | None,
    ) -> None:
        self._cell = cell
        self._plans = plans
        self._seed = training_seed(seed, cell)
        self._episodes = episodes
        self._sizes: dict[str, Any] = {"draws": draws, "runs_per_draw": runs_per_draw}
        self._problems: dict[str, DecisionProblem] = {}
        self._tuned: dict[str, list[Response]] = {}

    def problem(self, case: Case) -> DecisionProblem:
        """A case's. This builds its model, and so finds what only a model can refuse."""
        if case.key not in self._problems:
            recipe = case.recipe
            policies = [plan.policy for plan in self._plans.values()]
            try:
                problem = DecisionProblem.settle(
                    recipe.scenario,
                    recipe.model_options,
                    policy=next((x for x in policies if isinstance(x, LearnedPolicy)), None),
                    refines_a_rule=True,  # so that there are rules to tune in the paper's town too
                    sd_maxes=[self._cell.sd_max],
                    wtps=[self._cell.wtp],
                    model=recipe.model,
                    **self._sizes,
                )
                for name, policy in self._users(problem):
                    if isinstance(policy, Rule):
                        require_able_to_follow(policy, recipe, name)
            except InputError as error:
                raise InputError(f"{case.label}: {error}") from None
            episodes = self._episodes or round(_SHARE_OF_EPISODES * problem.budget.rule_episodes)
            budget = problem.budget._replace(rule_episodes=episodes)
            self._problems[case.key] = dataclasses.replace(problem, budget=budget)
        return self._problems[case.key]

    def seconds(self, cases: Iterable[Case]) -> float:
        """About the CPU time of finding the responses."""
        problems = {case.key: self.problem(case) for case in cases}.values()
        seconds = 0.0
        for problem in problems if not self._plans else ():
            runs = len(teachers(problem)) * problem.budget.rule_episodes + CHOOSING_RUNS
            seconds += duration.seconds_for(runs, problem.search_agent_count)
        return seconds

    def of(self, cases: Sequence[Case], work: Work) -> dict[str, Response]:
        """Each case's response, by its `key`."""
        distinct = {case.key: case for case in cases}
        if not self._plans:
            self._tune([case for key, case in distinct.items() if key not in self._tuned], work)
        candidates = {key: self._candidates(case, cases) for key, case in distinct.items()}
        tasks = {}
        names = {}
        for key, own in candidates.items():
            if len(own) > 1:
                policies = [response.policy for response in own]
                # A choice among other rules is another task, in a folder that resumes.
                among = "" if self._plans else _digest(policies)
                names[key] = f"{key} {among}"
                tasks[names[key]] = (self._problems[key], self._cell, self._seed, policies)
        chosen = work.workers.map(_choose, tasks, "Choosing responses", work.store) if tasks else {}
        return {
            key: own[int(chosen[names[key]]["index"]) if key in names else 0]
            for key, own in candidates.items()
        }

    def _tune(self, cases: Sequence[Case], work: Work) -> None:
        wanted = [(case, kind) for case in cases for kind in teachers(self.problem(case))]
        tasks = {}
        for case, kind in wanted:
            problem = dataclasses.replace(self.problem(case), districts=())
            tasks[f"{case.key} {kind}"] = (problem, kind, self._cell, self._seed)
        tuned = work.workers.map(_tune, tasks, "Tuning responses", work.store) if tasks else {}
        for (case, kind), arrays in zip(wanted, tuned.values(), strict=True):
            response = Response(COMPETITORS[kind].in_words, unpacked_rule(arrays))
            self._tuned.setdefault(case.key, []).append(response)

    def _candidates(self, case: Case, cases: Sequence[Case]) -> list[Response]:
        """In an order that does not depend on that of the options, as it settles ties."""
        problem = self.problem(case)
        if self._plans:
            return self._users(problem)
        found: dict[str, Response] = {}
        for other in cases:
            if other.pathogen == case.pathogen and _can_follow(problem, self.problem(other)):
                found |= {_digest([x.policy]): x for x in self._tuned[other.key]}
        none = Response(COMPETITORS[REFERENCE].in_words, NoMeasures())
        rules = [found[key] for key in sorted(found)]
        # No measures would also lift those that are held, which no rule may do.
        return rules if problem.scenario.levers.held else [none, *rules]

    def _users(self, problem: DecisionProblem) -> list[Response]:
        found = []
        for name, plan in sorted(self._plans.items()):
            policy = plan.within(problem.maxima(self._cell))
            if isinstance(policy, LearnedPolicy | AgentPolicy):
                policy = dataclasses.replace(policy, sd_max=self._cell.sd_max)
            found.append(Response(name, policy))
        return found


def _can_follow(problem: DecisionProblem, other: DecisionProblem) -> bool:
    """Whether a problem has the levers, the levels and the districts of the other's rules."""
    has_levels = all(problem.levers.get(name, -1) >= most for name, most in other.levers.items())
    return has_levels and other.districts in ((), problem.districts)


def _digest(rules: Sequence[Any]) -> str:
    text = json.dumps([to_data(rule) for rule in rules], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _tune(problem: DecisionProblem, kind: str, cell: Cell, seed: int) -> Arrays:
    return packed_rule(tune_rule(problem, kind, cell, seed, progress=report_progress))


def _choose(problem: DecisionProblem, cell: Cell, seed: int, policies: list[PolicyLike]) -> Arrays:
    return {"index": np.array(choose_policy(problem, cell, seed, policies, report_progress))}
