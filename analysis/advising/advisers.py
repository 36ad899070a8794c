"""The policy that `advise` asks: a saved network, a rule's file, or any policy of a study."""

import logging
import os
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from abm_covid import defaults
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from analysis.comparison.stored import StoredStudy
from analysis.competitors.catalogue import CARRY_ON
from analysis.framework.loading import load
from analysis.health_economics.cells import in_cell
from analysis.health_economics.cost_effectiveness import options
from analysis.policies import user_policies
from analysis.policies.identity import describe_functions, fingerprint, rule_fingerprint
from analysis.policies.result import Comparison
from analysis.report.answer import Answer
from rl import LearnedPolicy
from rl.paired import lead
from rl.policies import rule_files
from rl.policies.agents import AgentPolicy, is_agent
from rl.policies.base import PolicyLike
from rl.policies.features import CARE_COUNTS
from rl.policies.loading import load_policy
from rl.policies.written import CARE_SIGNALS, Rule, districts_named, levels_used
from rl.problem import Cell

log = logging.getLogger(__name__)

RECOMMENDED = "recommended"


@dataclass(frozen=True)
class Adviser:
    """A policy, with the setting in which it was trained or compared.

    Attributes:
        name: As its study's readers know it.
        levers: Those that it sets.
        care_counts: The hospitals' counts that it reads.
        scenario, as_of: Where, and from what day, its decisions were made. None if not recorded.
        identity: What tells it from another in a manifest.
        caveats: Reasons, found in its study, not to follow it.
        made_for: What a rule's file says of its study, which may not be at hand.
    """

    name: str
    policy: PolicyLike
    cell: Cell
    levers: list[str]
    care_counts: tuple[str, ...]
    population: int | None
    scenario: Scenario | None
    as_of: date | None
    identity: str
    caveats: list[str] = field(default_factory=list)
    made_for: rule_files.MadeFor | None = None

    @property
    def network(self) -> LearnedPolicy | AgentPolicy | None:
        """The policy, if it is a network."""
        return self.policy if isinstance(self.policy, LearnedPolicy | AgentPolicy) else None

    @property
    def rule(self) -> Rule | None:
        """The policy, if it is a rule."""
        return self.policy if isinstance(self.policy, Rule) else None

    @property
    def reads_districts(self) -> bool:
        """Whether it needs each district's cases, and sets each one's levels."""
        inputs = self.network.inputs if self.network else None
        return bool((inputs and inputs.by_district) or (self.rule and self.rule.by_district))

    @property
    def sets_districts(self) -> bool:
        """Whether its levels can differ by district, as those of a plan that names some do."""
        return self.reads_districts or bool(self.rule and districts_named(self.rule))


def read_adviser(given: Any, use: str | None, wtp: float | None) -> Adviser:
    """The policy that POLICY, --use and --wtp of `advise` name.

    Whatever names one network gives that network unless `use` says otherwise: itself, its folder,
    or the result of `train` or of a study with one cell. Other comparisons give their best policy.
    """
    if rule_files.is_rule_file(given):
        return _of_rule_file(Path(given).expanduser(), use, wtp)
    if _is_comparison(given):
        result = load(Path(given)) if isinstance(given, str | os.PathLike) else given
        has_one_network = result is given and len(getattr(result, "policies", ())) == 1
        return _of_study(result, use or ("adaptive" if has_one_network else RECOMMENDED), wtp)
    network = _read_network(given)
    if wtp not in (None, network.wtp):
        raise InputError(f"--wtp {wtp:g}: this policy was trained for {network.wtp:g}.")
    adviser = _of_network(network, "adaptive")
    try:
        result = _study_around(given)
    except InputError as error:
        if use not in (None, adviser.name):
            raise
        return replace(adviser, caveats=[f"Its study may have chosen another policy. {error}"])
    entrants = result._study.entrants.get(adviser.cell, {}) if result else {}
    folder = f"policies/{Path(given).expanduser().resolve().name}/" if result else None
    name = next((name for name, own in entrants.items() if own.network == folder), None)
    if result is None or name is None:  # it was copied from elsewhere
        if use not in (None, adviser.name):
            raise InputError(f"--use {use}: POLICY is a network alone. Give its study's folder.")
        return adviser
    if use not in (None, name):
        return _of_study(result, str(use), network.wtp, network.sd_max)
    caveats = outdone(result._answers.at(network.wtp), adviser.cell, name)
    return replace(adviser, name=result._study.names[name].label, caveats=caveats)


def _read_network(given: Any) -> LearnedPolicy | AgentPolicy:
    if is_agent(given):
        return AgentPolicy.of(given)
    if isinstance(given, str) and ".py:" in given:
        with redirect_stdout(sys.stderr):  # a print in the user's file must not spoil --json
            given = load_policy(given, "POLICY")
    return given if isinstance(given, AgentPolicy) else user_policies.read_network(given, "POLICY")


def outdone(answer: Answer, cell: Cell, name: str) -> list[str]:
    """A warning, if the study puts another policy of `cell` clearly ahead of the one `name`d."""
    study = answer.study
    if name not in study.policies:
        return []
    rows = in_cell(study.deciding["results"], cell)
    allowed = options(rows, study.scenario.episode.overflow_ceiling)
    best = allowed["policy"].iloc[0]
    nhb = answer.by_sample()[cell.sd_max]
    label = "the network" if name == "adaptive" else study.names[name].label
    if name not in set(allowed["policy"]):
        reason = f"{label} broke the ceiling on ICU overflow"
    elif lead(nhb[best] - nhb[name]).verdict == "ahead":
        reason = f"it gained {nhb[best].mean():,.1f} DALYs, and {label} {nhb[name].mean():,.1f}"
    else:
        return []
    return [
        f"These levels are from {label}, but its study chose the policy {study.names[best].label}: "
        f"{reason}. For that one's levels give --use {RECOMMENDED} (in Python, "
        f'use="{RECOMMENDED}").'
    ]


def _is_comparison(given: Any) -> bool:
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, Comparison)
    folder = Path(given).expanduser()
    return (folder / "manifest.json").is_file() and not (folder / "policy.json").exists()


def _study_around(given: Any) -> Comparison | None:
    """The study in whose folder a network lies, if it does."""
    if not isinstance(given, str | os.PathLike):
        return None
    parent = Path(given).expanduser().resolve().parent
    if parent.name != "policies" or not _is_comparison(parent.parent):
        return None
    result = load(parent.parent)
    return result if isinstance(result, Comparison) else None


def _of_network(network: LearnedPolicy | AgentPolicy, name: str) -> Adviser:
    if isinstance(network, AgentPolicy):
        if not network.training:
            raise InputError(
                f"Advice needs the model's environment. Load it as {network.how_to_attach}."
            )
        if network.inputs and network.inputs.by_district:
            raise InputError(
                f"The {network.algorithm} model knows its districts only by their order, and "
                "cannot advise on them. `abm-covid train` makes a network that can."
            )
    inputs = network.inputs
    as_of = network.training.get("as_of")
    return Adviser(
        name=name,
        policy=network,
        cell=Cell(network.sd_max, network.wtp),
        levers=list(inputs.maxima) if inputs else ["distancing"],
        care_counts=CARE_COUNTS if inputs and inputs.care else (),
        population=network.population,
        scenario=user_policies.trained_in(network),
        as_of=date.fromisoformat(as_of) if as_of else None,
        identity=fingerprint(network),
    )


def _of_rule_file(path: Path, use: str | None, wtp: float | None) -> Adviser:
    """A rule, in the setting of the study whose folder it lies in, if it does."""
    rule, made_for = rule_files.read_rule(path)
    if use is not None:
        raise InputError(f"--use {use[:60]}: POLICY is a rule alone. Give its study's folder.")
    cell = Cell(defaults.SD_MAX, wtp or defaults.WTP)
    if made_for:
        if wtp not in (None, made_for.wtp):
            raise InputError(f"--wtp {wtp:g}: this rule was chosen for {made_for.wtp:g}.")
        cell = Cell(made_for.sd_max, made_for.wtp)
    levers = [*(made_for.levers if made_for else ()), *levels_used(rule)] or ["distancing"]
    result = load(path.parent) if _is_comparison(path.parent) else None
    is_its_study = isinstance(result, Comparison) and cell in result._study.cells
    return Adviser(
        name=path.name,
        policy=rule,
        cell=cell,
        levers=list(dict.fromkeys(levers)),
        care_counts=_care_counts(rule),
        population=made_for.people if made_for else None,
        scenario=result.scenario if result and is_its_study else None,
        as_of=made_for.as_of if made_for else None,
        identity=rule_fingerprint(rule),
        made_for=made_for,
    )


def _of_study(result: Any, use: str, wtp: float | None, sd_max: float | None = None) -> Adviser:
    if not isinstance(result, Comparison):
        raise InputError("POLICY: give the results of study or evaluate, or a trained policy.")
    study = result._study
    answer = result._answers.at(_wtp(study, wtp))
    cell = Cell(answer.leader["sd_max"] if sd_max is None else sd_max, answer.wtp)
    cell, name = _asked(answer, cell, use)
    caveats = outdone(answer, cell, name)
    if not answer.any_within_ceiling:
        caveats.insert(0, "No policy of the study kept within the ceiling on ICU overflow.")
    entrant = study.entrants[cell].get(name)
    label = study.names[name].label if entrant else name
    if entrant and entrant.network:
        own = getattr(result, "_observation", None) if name == study.contender else None
        network = user_policies.stored_network(result._files, entrant.network, own)
        return replace(_of_network(network, label), cell=cell, caveats=caveats)
    policy: PolicyLike
    if entrant and entrant.rule:
        # A timetable ends with its study. A rule that follows a count can go on, with a warning.
        rule = entrant.rule
        policy = rule if rule.signal else rule._until(study.scenario.episode.weeks)
    elif not entrant and (".py:" in name or rule_files.is_rule_file(name)):
        policy = load_policy(name, "--use")
        if isinstance(policy, AgentPolicy):
            return replace(
                _of_network(replace(policy, sd_max=cell.sd_max), label),
                cell=cell,
                population=study.people,
                scenario=study.scenario,
                as_of=study.as_of,
            )
    else:
        raise _cannot_ask(study, name)
    if isinstance(policy, Rule) and ".py:" not in name:
        care_counts = _care_counts(policy)
        identity = rule_fingerprint(policy)
    else:
        care_counts = CARE_COUNTS if study.scenario.care.enabled else ()
        identity = describe_functions(policy=policy)["policy_sha256"]
    return Adviser(
        name=label,
        policy=policy,
        cell=cell,
        levers=study.decided,
        care_counts=care_counts,
        population=study.people,
        scenario=study.scenario,
        as_of=study.as_of,
        identity=identity,
        caveats=caveats,
    )


def _wtp(study: StoredStudy, wtp: float | None) -> float:
    wtps = [float(each) for each in study.settings["wtp"]]
    if wtp not in wtps and (wtp is not None or len(wtps) > 1):
        listed = ", ".join(f"{each:.15g}" for each in wtps[:10])
        raise InputError(f"Give --wtp as one of the study's: {listed}.")
    return wtps[0] if wtp is None else float(wtp)


def _asked(answer: Answer, cell: Cell, use: str) -> tuple[Cell, str]:
    """The policy that --use names, by its name in the tables."""
    study = answer.study
    aliases = {CARRY_ON: study.carrying_on, "custom": study.contender}
    aliases |= {names.label: name for name, names in study.names.items()}
    if use != RECOMMENDED or use in aliases:
        return cell, aliases.get(use, use)
    rows = in_cell(study.deciding["results"], cell)
    best = options(rows, study.scenario.episode.overflow_ceiling)["policy"].iloc[0]
    entrant = study.entrants[cell][best]
    # What no file holds cannot be asked, and the brief's rule then is.
    if not (entrant.rule or entrant.network):
        return answer.cell, answer.policy
    if (cell, best) != (answer.cell, answer.policy):
        labels = (study.names[name].label for name in (best, answer.policy))
        log.info("Asking the study's best policy, %s. Its best written rule is %s.", *labels)
    return cell, best


def _cannot_ask(study: StoredStudy, name: str) -> InputError:
    if name not in study.policies:
        names = ", ".join([RECOMMENDED, *(names.label for names in study.names.values())])
        return InputError(f"--use {name[:60]}: the study has no such policy. Choose from {names}.")
    reasons = {
        "random": "draws its levels by lot, which is no advice. Choose another with --use",
        "adaptive": "is not stored with these results. Give its own folder as POLICY",
    }
    reason = reasons.get(name, "is code, which no result holds. Give --use FILE.py:NAME")
    return InputError(f"The policy {study.names[name].label} {reason}.")


def _care_counts(rule: Rule) -> tuple[str, ...]:
    return (str(rule.signal),) if rule.signal in CARE_SIGNALS else ()
