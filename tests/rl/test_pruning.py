"""Every lever earns its place, in a tuned rule, in a distilled one and in a network."""

import dataclasses
from functools import partial

import numpy as np
import pytest

import rl
from abm_covid import EpidemicModel, Lever, Scenario
from rl.environment import LeversEnv
from rl.episodes import loss_of
from rl.learning.episode_runner import BATCH_RUNS, episode_runner
from rl.learning.ladder_tuning import tune_ladder
from rl.learning.pruning import pruned_network, pruned_rule
from rl.learning.schedule_tuning import tune_schedule
from rl.learning.table_tuning import _distilled, tune_table
from rl.policies.orders import is_made_of
from rl.policies.plans import Schedule
from rl.policies.rules import Without
from rl.policies.written import levels_used
from rl.training import train

WEEKS, WTP, PRICE = 5, 100_000, 10.0
TOWN = Scenario.load("town", {"population.size": 500, "episode.weeks": WEEKS})
ORDERS = {"distancing": [0, 0.3, 0.7], "placebo": [0, 1]}


class Placebo(Lever):
    """So cheap that no search would notice its price."""

    def contact(self, place):
        return 1.0

    def weekly_cost(self):
        return PRICE * self.level


def runner_of(scenario=TOWN, wtp=WTP):
    return episode_runner(partial(LeversEnv, scenario, 0.7, wtp, plugins=[Placebo]), 0)


def levels(policy, lever, seeds=range(6)):
    model = EpidemicModel(TOWN, plugins=[Placebo])
    runs = (rl.play(model, policy, seed).observations[1:] for seed in seeds)
    return np.array([[seen.levels[lever] for seen in run] for run in runs])


@pytest.fixture(scope="module")
def wasteful():
    """A network that buys the placebo, and whose distancing leans on last week's level of it."""
    teacher = rl.WeeklyPlan("0.7 + placebo for 3 weeks, then 0.35 + placebo")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rl.training.pruned_network", lambda runner, network, episodes: network)
        how = {"sd_max": 0.7, "wtp": WTP, "episodes": 32, "plugins": [Placebo]}
        network = train(TOWN, start_from=teacher, **how).policy
    assert levels(network, "placebo").mean() > 0.7
    return network


def test_a_rule_keeps_the_lever_that_pays_and_loses_the_one_that_does_nothing():
    with runner_of() as runner:
        rule = pruned_rule(runner, Schedule([{"distancing": 0.7, "placebo": 1}] * WEEKS), 128)
    assert levels_used(rule) == {"distancing": {0.7}}


@pytest.mark.parametrize(("ceiling", "kept"), [(None, []), (0.3, ["distancing"])])
def test_a_lever_that_is_too_dear_stays_only_to_keep_within_a_ceiling(ceiling, kept):
    care = {"care": {"enabled": True, "icu_beds": 0}, "disease.severity": 3}
    with runner_of(TOWN.updated(care | {"episode.overflow_ceiling": ceiling}), wtp=1) as runner:
        rule = pruned_rule(runner, Schedule([{"distancing": 0.7, "placebo": 1}] * WEEKS), 128)
    assert list(levels_used(rule)) == kept


@pytest.mark.parametrize("tune", [tune_ladder, tune_schedule])
def test_no_search_ends_with_the_placebo(tune):
    with runner_of() as runner:
        assert list(levels_used(tune(runner, 100))) == ["distancing"]


@pytest.mark.parametrize("tune", [tune_ladder, tune_schedule])
def test_a_search_starts_from_each_lever_alone_as_well_as_from_all(tune):
    tried = set()
    with runner_of(TOWN.updated({"levers.decided": ["distancing", "masks", "schools"]})) as runner:

        def play(policies, seeds):
            if not runner.played:
                tried.update(frozenset(levels_used(rule)) for rule in policies)
            runner.count(len(policies) * len(seeds))
            return [[(1.0, 0)] * len(seeds)] * len(policies)

        runner.play = play
        tune(runner, 200)
    starts = [[], *([lever] for lever in runner.maxima), runner.maxima]
    assert set(map(frozenset, starts)) <= tried


def test_without_a_lever_that_does_nothing_a_network_loses_exactly_its_price_less(wasteful):
    model = EpidemicModel(TOWN, plugins=[Placebo])
    for seed, bought in enumerate(levels(wasteful, "placebo")):
        whole, rest = (
            rl.play(model, x, seed).weeks for x in (wasteful, Without(wasteful, "placebo"))
        )
        saved = loss_of(whole, WTP) - loss_of(rest, WTP)
        assert saved == pytest.approx(PRICE * bought.sum() / WTP, rel=1e-3)


def test_a_pruned_network_never_buys_it_and_distances_as_before(wasteful):
    with runner_of() as runner:
        network = pruned_network(runner, wasteful, 128)
    network = rl.LearnedPolicy.from_files(network.files().__getitem__)
    assert network.training["pruned"] == ["placebo"] and not levels(network, "placebo").any()
    switched_off = {k: x for k, x in network.weights.items() if k.startswith("action_net")}
    naive = dataclasses.replace(wasteful, weights=wasteful.weights | switched_off)
    usual = levels(wasteful, "distancing")
    drift, naive_drift = (abs(levels(x, "distancing") - usual).mean() for x in (network, naive))
    assert drift < naive_drift / 3


def test_training_prunes():
    how = {"sd_max": 0.7, "wtp": WTP, "episodes": 32, "plugins": [Placebo]}
    network = train(TOWN, start_from=rl.WeeklyPlan("0.7 + placebo"), **how).policy
    assert not levels(network, "placebo").any() and levels(network, "distancing").any()


def test_a_network_keeps_a_lever_of_the_users_that_pays():
    class Shield(Placebo):
        def contact(self, place):
            return 1 - 0.9 * self.level

    how = {"sd_max": 0.7, "wtp": WTP, "episodes": 32, "plugins": [Shield]}
    network = train(TOWN, start_from=rl.WeeklyPlan("shield"), **how).policy
    seen = rl.play(EpidemicModel(TOWN, plugins=[Shield]), network, 0).observations[1]
    assert seen.levels["shield"] > 0.5


def test_a_distilled_rule_is_made_of_orders_that_pay_and_follows_a_count_that_is_given():
    def teacher(seen):
        return {"distancing": 0.62 * (seen.active > 1), "placebo": 0.8}

    with runner_of(wtp=20_000) as runner:
        rule = tune_table(runner, 120, [teacher], ORDERS, ["cases"])
        own, taught, none = (x for _, x in runner.ranks([rule, teacher, rl.Fixed(0)], range(60)))
    assert is_made_of(rule, ORDERS) and list(levels_used(rule)) == ["distancing"]
    assert rule.signal in ("cases", None)
    assert none - own > 0.8 * (none - taught) > 0


def test_a_policy_that_waits_for_the_vaccine_is_distilled_into_a_rule_that_does():
    delay = {"vaccination.delay_days": {"distribution": "uniform", "low": -60, "high": 0}}
    rollout = {"vaccination.rollout": "nsw", "vaccination.coverage": 0, "uncertainty": delay}
    make = partial(LeversEnv, TOWN.updated(rollout), draw_parameters=True, plugins=[Placebo])
    with episode_runner(make, 0, environments=1) as runner:
        watched = runner.watch(lambda seen: 0.7 * (seen.vaccinated < 0.4), range(20))
    tables = [x for x in _distilled(watched, ORDERS, [], 500) if x.once_vaccinated]
    assert tables[0].once_vaccinated.share == pytest.approx(0.4, abs=0.02)
    assert (
        tables[0].rows[0].levels["distancing"]
        > 0.65
        > 10 * tables[0].once_vaccinated.levels["distancing"]
    )


def test_a_lever_that_is_seldom_needed_is_not_pruned_on_the_first_runs():
    with runner_of() as runner:
        first = set(runner.validation_seeds[:BATCH_RUNS])

        def play(policies, seeds):
            has_it = "distancing" in levels_used(policies[0])
            return [[(1.0 if has_it else 0.9 if seed in first else 5.0, 0) for seed in seeds]]

        runner.play = play
        rule = pruned_rule(runner, Schedule([{"distancing": 0.7}] * WEEKS), 2000)
    assert list(levels_used(rule)) == ["distancing"]
