"""The policy that `advise` asks: a saved network, or any policy that a study compared."""

import os
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from analysis.comparison.stored import StoredStudy
from analysis.competitors.tuning import network_folder
from analysis.framework.loading import load
from analysis.health_economics.cost_effectiveness import is_clearly_ahead, options
from analysis.policies import user_policies
from analysis.policies.identity import describe_functions, fingerprint
from analysis.policies.result import Comparison
from analysis.report.measures import levels_by_week
from analysis.report.recommendation import Recommendation
from rl import Ladder, LearnedPolicy, Threshold
from rl.policies.base import PolicyLike
from rl.policies.features import CARE_COUNTS
from rl.policies.ladders import Rung
from rl.policies.loading import load_policy
from rl.policies.local import LocalSchedule
from rl.policies.plans import Schedule
from rl.problem import Cell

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

    @property
    def network(self) -> LearnedPolicy | None:
        """The policy, if it is a network."""
        return self.policy if isinstance(self.policy, LearnedPolicy) else None

    @property
    def reads_districts(self) -> bool:
        """Whether it needs each district's cases, and sets each one's levels."""
        inputs = self.network and self.network.inputs
        return isinstance(self.policy, LocalSchedule) or bool(inputs and inputs.by_district)


def read_adviser(given: Any, use: str | None, wtp: float | None) -> Adviser:
    """The policy that POLICY, --use and --wtp of `advise` name.

    Whatever names one network gives that network unless `use` says otherwise: itself, its folder,
    or the result of `train` or of a study with one cell. Other comparisons give their best policy.
    """
    if _is_comparison(given):
        result = load(Path(given)) if isinstance(given, str | os.PathLike) else given
        has_one_network = result is given and len(getattr(result, "policies", ())) == 1
        return _of_study(result, use or ("adaptive" if has_one_network else RECOMMENDED), wtp)
    network = user_policies.read_network(given, "POLICY")
    if wtp not in (None, network.wtp):
        raise InputError(f"--wtp {wtp:g}: this policy was trained for {network.wtp:g}.")
    name = "uniform" if str(given).rstrip("/\\").endswith("-uniform") else "adaptive"
    adviser, asks_another = _of_network(network, name), use not in (None, name)
    try:
        result = _study_around(given)
    except InputError as error:
        if asks_another:
            raise
        return replace(adviser, caveats=[f"Its study may have chosen another policy. {error}"])
    if result is None or adviser.cell not in result._study.cells:  # it was copied from elsewhere
        if asks_another:
            raise InputError(f"--use {use}: POLICY is a network alone. Give its study's folder.")
        return adviser
    if use and asks_another:
        return _of_study(result, use, network.wtp, network.sd_max)
    return replace(adviser, caveats=outdone(result._study.for_readers, adviser.cell, name))


def outdone(study: StoredStudy, cell: Cell, name: str) -> list[str]:
    """A warning, if the study puts another policy of `cell` clearly ahead of the one `name`d."""
    rows = _rows(study, "results", cell)
    if name not in set(rows["policy"]):
        return []
    allowed = options(rows, study.scenario.episode.overflow_ceiling)
    best, own = allowed.iloc[0], rows[rows["policy"] == name].iloc[0]
    label = "the network" if name == "adaptive" else name
    if name not in set(allowed["policy"]):
        reason = f"{label} broke the ceiling on ICU overflow"
    elif is_clearly_ahead(best["nhb"], own["nhb"]):
        reason = f"it gained {best['nhb']:,.1f} DALYs, and {label} {own['nhb']:,.1f}"
    else:
        return []
    return [
        f"These levels are from {label}, but its study chose the policy {best['policy']}: "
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


def _of_network(network: LearnedPolicy, name: str) -> Adviser:
    inputs, as_of = network.inputs, network.training.get("as_of")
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


def _of_study(result: Any, use: str, wtp: float | None, sd_max: float | None = None) -> Adviser:
    if not isinstance(result, Comparison):
        raise InputError("POLICY: give the results of study or evaluate, or a trained policy.")
    study = result._study.for_readers
    cell, caveats = _cell(study, wtp, sd_max), []
    best = options(_rows(study, "results", cell), study.scenario.episode.overflow_ceiling).iloc[0]
    aliases = {RECOMMENDED: best["policy"], "carry_on": study.carrying_on}
    aliases["custom"] = study.contender
    name = use if use in study.policies else aliases.get(use, use)
    if not Recommendation(study, cell.wtp).recommended:
        caveats.append("No policy of the study kept within the ceiling on ICU overflow.")
    caveats += outdone(study, cell, name)
    if (folder := network_folder(cell, name)) + "policy.json" in result._files:
        own = getattr(result, "_observation", None) if name == "adaptive" else None
        network = user_policies.stored_network(result._files, folder, own)
        return replace(_of_network(network, name), caveats=caveats)
    is_users = name not in study.policies and ".py:" in name
    policy = load_policy(name, "--use") if is_users else _rebuilt(study, cell, name)
    care_counts: tuple[str, ...] = ()
    if is_users and study.scenario.care.enabled:
        care_counts = CARE_COUNTS
    elif isinstance(policy, Ladder) and policy.signal not in ("cases", "active"):
        care_counts = (policy.signal,)
    as_of, people = study.settings.get("as_of"), study.scenario.population
    return Adviser(
        name=name,
        policy=policy,
        cell=cell,
        levers=[x for x in study.levers or ["distancing"] if not study.scenario.levers.is_held(x)],
        care_counts=care_counts,
        population=None if people.file or people.people else people.size,
        scenario=study.scenario,
        as_of=date.fromisoformat(as_of) if as_of else None,
        identity=describe_functions(policy=policy)["policy_sha256"] if is_users else repr(policy),
        caveats=caveats,
    )


def _cell(study: StoredStudy, wtp: float | None, sd_max: float | None) -> Cell:
    """The cell of that WTP: with the given maximum level, or else with the best one."""
    wtps = [float(each) for each in study.settings["wtp"]]
    if wtp not in wtps and (wtp is not None or len(wtps) > 1):
        listed = ", ".join(f"{each:.15g}" for each in wtps[:10])
        raise InputError(f"Give --wtp as one of the study's: {listed}.")
    wtp = wtps[0] if wtp is None else wtp
    return Recommendation(study, wtp).cell if sd_max is None else Cell(sd_max, wtp)


def _rebuilt(study: StoredStudy, cell: Cell, name: str) -> PolicyLike:
    """A rule or a plan, from the tables in which the study describes it."""
    if name not in study.policies:
        names = ", ".join([RECOMMENDED, *study.policies])
        raise InputError(f"--use {name[:60]}: the study has no such policy. Choose from {names}.")
    levers = study.levers or ["distancing"]
    if "ladders" in study.tables and len(table := _rows(study, "ladders", cell, name)):
        rows = table.sort_values("rung").to_dict("records")
        rungs = [
            Rung(row["up"], row["down"], {x: row.get(f"{x}_level", 0.0) for x in levers})
            for row in rows
        ]
        return Ladder(rungs, *(rows[0][key] for key in ("signal", "least_stay_weeks", "last_week")))
    if "tiers" in study.tables and len(table := _rows(study, "tiers", cell, name)):
        upper = table.pivot(index="week", columns="lever", values="upper")
        shares = (table["lower"] / table["upper"]).groupby(table["lever"]).max().fillna(0)
        weeks: Any = upper.to_dict("records")
        return LocalSchedule(weeks, table["threshold"].iloc[0], dict(shares))
    if name == "threshold":
        level = min(cell.sd_max, study.scenario.levers.maximum.get("distancing", 1))
        return Threshold(level, int(_rows(study, "results", cell, name)["threshold_cases"].item()))
    if study.scenario.levers.by_district and name in (study.carrying_on, *study.plans):
        by_week = (
            _rows(study, "districts", cell, name).filter(regex="^week$|_level$").groupby("week")
        )
        if (by_week.nunique() > 1).any(axis=None):
            raise InputError(
                f"The policy {name} sets levels by district. Choose another with --use."
            )
    if name in ("schedule", "fixed", "zero", study.carrying_on, *study.plans):
        return Schedule(levels_by_week(study, _rows(study, "weekly", cell, name)))
    reasons = {
        "random": "draws its levels by lot, which is no advice. Choose another with --use",
        "adaptive": "is not stored with these results. Give its own folder as POLICY",
    }
    reason = reasons.get(name, "is your own code, which no result holds. Give --use FILE.py:NAME")
    raise InputError(f"The policy {name} {reason}.")


def _rows(study: StoredStudy, table: str, cell: Cell, policy: str | None = None) -> pd.DataFrame:
    rows = study.deciding[table]
    rows = rows[(rows["sd_max"] == cell.sd_max) & (rows["wtp"] == cell.wtp)]
    return rows if policy is None else rows[rows["policy"] == policy]
