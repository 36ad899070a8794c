"""A policy, however it is given: a folder, a rule's file, file.py:name, a result, or an object."""

import copy
import functools
import hashlib
import logging
import os
import sys
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path
from textwrap import shorten
from typing import Annotated, Any

from abm_covid.errors import InputError
from abm_covid.observation import name_of
from abm_covid.scenario import Scenario, keys
from abm_covid.scenario.fields import flatten
from abm_covid.scenario.levers import BUILT_IN_LEVERS
from abm_covid.scenario.unused_settings import unused_settings
from abm_covid.support.subclassing import class_names
from abm_covid.support.user_code import load_object
from analysis.execution import Recipe
from analysis.framework import options
from analysis.framework.result import Result
from analysis.observed.in_force import lever_maxima
from analysis.policies.identity import (
    code_hash,
    describe_functions,
    fingerprint,
    rule_fingerprint,
    settings_of,
)
from rl import LearnedPolicy, Policy
from rl.episodes import Episode
from rl.policies.agents import AgentPolicy, is_agent
from rl.policies.base import PolicyLike
from rl.policies.loading import load_policy
from rl.policies.rule_files import is_rule_file
from rl.policies.written import CARE_SIGNALS, Rule, districts_named, levels_used

log = logging.getLogger(__name__)

_NOT_COMPARED = (
    "name",
    "base",
    "observed",
    "uncertainty",
    "population.size",
    "population.agents",
    "episode.weeks",
)

OwnObservation = Annotated[
    Any,
    options.Option(
        "Your function of the model, whose numbers the policy sees too.", "FILE.py:NAME"
    ),
]
OwnReward = Annotated[
    Any,
    options.Option(
        "Your function of a week and the model, in place of net benefit.", "FILE.py:NAME"
    ),
]


def read_function(given: Any, flag: str) -> Any:
    """A user's function, given as itself or as file.py:name, or None."""
    with redirect_stdout(sys.stderr):  # a print in the user's file must not spoil --json
        function = load_object(given, flag) if isinstance(given, str) else given
    if function is not None and (isinstance(function, type) or not callable(function)):
        raise InputError(f"{flag}: give a function, as in mine.py:name.")
    return function


def read_observation(given: Any, network: LearnedPolicy | AgentPolicy) -> Any:
    """The user's observation for a network, which needs one exactly if it learned from one."""
    function = read_function(given, "--observation") or network.own_observation
    if not (network.inputs and network.inputs.own):
        if function is not None:
            raise InputError("--observation: the policy was trained without one. Leave it out.")
    elif function is None:
        name = network.training.get("observation", "of your own")
        raise InputError(
            f"The policy was trained with the observation {name}. Give it as --observation."
        )
    elif (name := network.training.get("observation")) not in (None, name_of(function)):
        log.warning("Warning: the policy learned to read %s, not %s.", name, name_of(function))
    return function


def read_network(given: Any, flag: str) -> LearnedPolicy:
    """A trained network: itself, its folder, or the result of `train` or of a one-cell `study`."""
    if isinstance(given, str | os.PathLike):
        return LearnedPolicy.load(Path(given).expanduser())
    network = getattr(given, "policy", None) if isinstance(given, Result) else given
    if not isinstance(network, LearnedPolicy):
        raise InputError(f"{flag}: give a trained policy, its folder, or the result of train.")
    copied = LearnedPolicy.from_files(network.files().__getitem__)  # as if it had been saved
    if "scenario" in network.training:  # but with its tables where they are
        copied.training["scenario"] = network.training["scenario"]
    copied.own_observation = network.own_observation
    return copied


def read_policy(
    given: Any, recipe: Recipe, observation: Any = None
) -> tuple[PolicyLike, dict[str, str]]:
    """The policy of --policy, and its identity (name and hashes) for a manifest.

    Args:
        given: A folder, rule.toml, file.py:name, a result, a `Policy` or its class, a function,
            or a Stable-Baselines3 model.
        recipe: Where it is to run. Differences from a network's training are logged.
        observation: The user's function of --observation.
    """
    if isinstance(given, str | os.PathLike):
        with redirect_stdout(sys.stderr):  # a print in the user's file must not spoil --json
            policy = load_policy(str(given))
    elif isinstance(given, Result | LearnedPolicy):
        policy = read_network(given, "--policy")
    elif is_agent(given):
        policy = AgentPolicy.of(given)
    else:
        policy = _own_policy(given)
    if is_rule_file(given) and isinstance(policy, Rule):
        if observation is not None:
            raise InputError("--observation is what a network or your code sees, and not a rule.")
        require_able_to_follow(policy, recipe, str(given))
        return policy, {"name": Path(given).name, "sha256": rule_fingerprint(policy)}
    if not isinstance(policy, LearnedPolicy | AgentPolicy):
        identity = _identity(policy, given)
        if function := read_function(observation, "--observation"):
            policy = _with_observation(policy, function)
        return policy, identity | describe_functions(observation=function)
    identity = {}
    if isinstance(policy, AgentPolicy):
        _fit_agent(policy, recipe, observation)
        identity = {"name": Path(policy_name(given)).name, "algorithm": policy.algorithm}
    policy.own_observation = read_observation(observation, policy)
    if differences := _differences(policy, recipe):
        log.info("The policy was trained with %s.", "; ".join(differences))
    identity["sha256"] = fingerprint(policy)
    return policy, identity | describe_functions(observation=policy.own_observation)


def _fit_agent(policy: AgentPolicy, recipe: Recipe, observation: Any) -> None:
    """Find out now, and not in a worker, whether a Stable-Baselines3 model can act here."""
    if policy.training:
        own = read_observation(observation, policy)
    else:
        own = read_function(observation, "--observation") or policy.own_observation
    with redirect_stdout(sys.stderr):  # a print in the user's class must not spoil --json
        model = recipe.build()
        policy.fit(model, Episode(model, 0, own_observation=own).observation)
    if not policy.training:
        log.info(
            "The model has no environment, so the defaults stand in for the sd_max and wtp of its "
            "training. To use its own, load it as %s.",
            policy.how_to_attach,
        )


def require_able_to_follow(rule: Rule, recipe: Recipe, place: str) -> None:
    """Refuse a rule that reads or sets what a scenario lacks. Messages begin with its `place`."""
    scenario = recipe.scenario
    highest = lever_maxima(recipe)
    if rule.signal in CARE_SIGNALS and not scenario.care.enabled:
        raise InputError(f"{place}: the rule follows {rule.signal}. Set care.enabled = true.")
    if (rule.by_district or districts_named(rule)) and not scenario.levers.by_district:
        raise InputError(f"{place}: the rule goes by district. Set levers.by_district = true.")
    for lever, levels in levels_used(rule).items():
        is_decided = lever in scenario.levers.decided or lever not in BUILT_IN_LEVERS
        if lever not in highest or not is_decided or lever in scenario.levers.held:
            raise InputError(
                f"{place}: the rule sets {lever[:40]}, which this scenario does not decide. Give "
                "the scenario and the plug-ins that it was made for."
            )
        if max(levels) > highest[lever]:
            raise InputError(
                f"{place}: the rule sets {lever} to {max(levels):g}, above its maximum of "
                f"{highest[lever]:g}. Lower it, or raise levers.maximum.{lever}."
            )


def trained_in(network: LearnedPolicy | AgentPolicy) -> Scenario | None:
    """The scenario that a network learned in, if it records one that still opens."""
    try:
        return Scenario(**network.training["scenario"])
    except (KeyError, TypeError, ValueError):
        return None


def policy_name(given: Any) -> str:
    """What to call a policy in a title."""
    if isinstance(given, str | os.PathLike):
        return str(given)
    if isinstance(given, Result | LearnedPolicy):
        return "adaptive"
    return getattr(given, "__name__", type(given).__name__)


def stored_network(files: Mapping[str, Any], prefix: str, observation: Any) -> LearnedPolicy:
    """The network whose file names start with `prefix`, given the user's `observation`."""

    def locate(name: Path) -> Path:
        stored = prefix + name.as_posix()
        within = [path.parent for other, path in files.items() if other.startswith(f"{stored}/")]
        return files.get(stored) or (within[0] if within else name)

    network = LearnedPolicy.from_files(lambda name: files[prefix + name])
    network._find_tables(locate)
    network.own_observation = observation
    return network


def _with_observation(policy: Any, observation: Any) -> PolicyLike:
    """A copy of the user's policy that also gets their observation."""
    own: Any = copy.copy(policy)
    if not isinstance(policy, Policy):
        own = functools.update_wrapper(functools.partial(policy), policy)
    own.own_observation = observation
    return own


def _own_policy(given: Any) -> PolicyLike:
    if isinstance(given, type) and issubclass(given, Policy):
        try:
            return given()
        except TypeError as error:
            raise InputError(f"--policy: {error}. Give an instance instead.") from None
    if isinstance(given, type) or not (isinstance(given, Policy) or callable(given)):
        raise InputError(
            f"--policy: a {type(given).__name__} is not a Policy or a function of an observation."
        )
    return given


def _identity(policy: Any, given: Any) -> dict[str, str]:
    if isinstance(given, str | os.PathLike):  # an instance's settings are only in its file
        source = Path(str(given).rpartition(":")[0])
        settings = hashlib.sha256(source.read_bytes()).hexdigest() if source.is_file() else ""
        return {"name": Path(given).name, "sha256": code_hash(policy) + settings}
    settings = hashlib.sha256(settings_of(policy).encode()).hexdigest()
    return {"name": policy_name(given), "sha256": code_hash(policy) + settings}


def _differences(policy: LearnedPolicy | AgentPolicy, recipe: Recipe) -> list[str]:
    """How the policy's training differed from a recipe that it is to run in."""
    size = recipe.population_size
    weeks = recipe.scenario.episode.weeks
    found = []
    if (policy.population, policy.weeks) != (size, weeks):
        found.append(
            f"{policy.population:,} people over {policy.weeks} weeks, not {size:,} over {weeks}"
        )
    classes = class_names(recipe.person_class, recipe.plugins)
    if missing := [name for name in policy.training.get("classes", ()) if name not in classes]:
        found.append(f"{', '.join(missing)}, not given here")
    # A start from today sets several of these itself.
    if (trained := trained_in(policy)) and "as_of" not in policy.training:
        changed = flatten(keys.difference(trained.settings(), recipe.scenario.settings()))
        unused = [unused_settings(each, [*changed]) for each in (trained, recipe.scenario)]
        skipped = unused[0].keys() & unused[1].keys()
        if not trained.disease.r0:  # its other effects are settings of their own
            skipped.add("model_version")
        names = [key for key in changed if not key.startswith(_NOT_COMPARED) and key not in skipped]
        found += [f"other values of {shorten(', '.join(names), 120)}"] if names else []
    return found
