"""Hashes that tell one policy or function from another, so that a folder resumes safely."""

import functools
import hashlib
import inspect
import json
import re
from typing import Any

from abm_covid.observation import name_of
from abm_covid.support.user_code import adopt, source_hash
from rl import LearnedPolicy
from rl.policies.agents import AgentPolicy
from rl.policies.rule_files import to_data
from rl.policies.written import Rule


def describe_functions(**functions: Any) -> dict[str, str]:
    """The name and a hash of each of the user's functions, by its role. None is skipped."""
    described: dict[str, str] = {}
    for role, function in functions.items():
        if function is not None:
            digest = hashlib.sha256(
                f"{code_hash(function)}{settings_of(function)}".encode()
            ).hexdigest()
            described |= {role: name_of(function), f"{role}_sha256": digest}
    return described


def code_hash(policy: Any) -> str:
    """A hash of the source of a user's policy or function."""
    inner = policy.func if isinstance(policy, functools.partial) else policy
    code = inner if inspect.isroutine(inner) else type(inner)
    adopt(code)
    return source_hash(code)


def settings_of(policy: Any) -> str:
    """A policy's or function's state as text: arguments, closure or public attributes."""
    state: Any
    if isinstance(policy, functools.partial):
        state = [settings_of(policy.func), policy.args, policy.keywords]
    elif inspect.ismethod(policy):
        state = [policy.__name__, settings_of(policy.__self__)]
    elif inspect.isfunction(policy):
        code = policy.__code__
        enclosed = inspect.getclosurevars(policy).nonlocals
        state = [code.co_code, code.co_consts, code.co_names, policy.__defaults__, enclosed]
    else:
        public = {k: v for k, v in getattr(policy, "__dict__", {}).items() if k[0] != "_"}
        state = [type(policy).__name__, public]
    return re.sub(r" at 0x[^>]*", "", repr(state))


def fingerprint(policy: LearnedPolicy | AgentPolicy) -> str:
    """The SHA-256 of a network's files, or of all that decides a model's levels."""
    if isinstance(policy, AgentPolicy):
        return _agent_fingerprint(policy)
    return hashlib.sha256(b"".join(policy.files().values())).hexdigest()


def _agent_fingerprint(policy: AgentPolicy) -> str:
    network = policy.network
    layers = {type(layer): layer for layer in network.modules()}
    code = [code_hash(layer) for layer in layers.values()]
    reading = [policy.sd_max, policy.weeks, policy.inputs, [x.clip for x in policy.scalings]]
    built = [network, network.squash_output, network.features_extractor_kwargs]
    text = re.sub(r" at 0x[^>]*", "", repr([code, reading, built]))
    arrays = [weights.numpy() for weights in network.state_dict().values()]
    arrays += [array for scaling in policy.scalings for array in (scaling.mean, scaling.spread)]
    return hashlib.sha256(text.encode() + b"".join(x.tobytes() for x in arrays)).hexdigest()


def rule_fingerprint(rule: Rule) -> str:
    """The SHA-256 of what a rule decides, whatever its file's comments and layout."""
    return hashlib.sha256(json.dumps(to_data(rule), sort_keys=True).encode()).hexdigest()
