"""Every released name, signature, flag and scenario key is still there. Additions are free.

At a release, run this file as a script to record its promises beside the earlier ones.
"""

import dataclasses
import enum
import functools
import importlib
import inspect
import json
from importlib.metadata import version
from pathlib import Path

import gymnasium
import pytest
import typer

import rl
from abm_covid import EpidemicModel, Scenario
from abm_covid.scenario.built_in import BUILT_IN
from analysis.cli.app import app

RECORDS = sorted(Path(__file__).parent.glob("interface*.json"))
PACKAGES = ("abm_covid", "abm_covid.viz", "analysis", "analysis.forecasting", "rl", "rl.training")
PACKAGES += ("rl.benchmark",)
FIGURES = {
    "weekly": "weekly_levels cumulative_benefit cost_and_health health_loss epidemic_curves",
    "economics": "benefit_heat_map frontier phase_diagram acceptability_curves "
    "value_of_information",
    "learning": "convergence policy_map",
}
WIDENED = {"uncertainty.disease.kappa.sd"}  # a doubt that was too narrow; no run from day 0 changes
# Long COVID's share was that of all ages, and is now adults'.
CORRECTED = {
    "economics.by_severity.long_covid_share": 0.08,
    "uncertainty.economics.by_severity.long_covid_share.mean": 0.08,
    "uncertainty.economics.by_severity.long_covid_share.sd": 0.036,
}
PLAIN = (type(None), bool, int, float, str)


def is_ours(thing):
    return getattr(thing, "__module__", "").split(".")[0] in ("abm_covid", "rl", "analysis")


def parameters(function):
    """Each as "name", "name=default" or "*args", with "*" before those that need their name."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in found):
            found.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = repr(each.default) if isinstance(each.default, PLAIN) else "..."
        found.append(stars + each.name + ("" if each.default is each.empty else f"={default}"))
    return found


def members(cls):
    """What we define on a class: parameters for a method, and otherwise its kind."""
    found = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        for name, value in vars(base).items():
            if name.startswith(("_", "model_")) and name != "__init__":
                continue
            if inspect.isroutine(getattr(cls, name, None)):
                found[name] = parameters(getattr(cls, name))
            elif isinstance(value, property) and value.fset:
                found[name] = "settable"
            else:
                found[name] = f"equals {value.value}" if isinstance(value, enum.Enum) else "value"
    if issubclass(cls, tuple):
        found["_fields"] = f"equals {','.join(cls._fields)}"
    return found


@functools.cache
def things():
    """The public names, and the objects that they hand out."""
    names = {package: importlib.import_module(package).__all__ for package in PACKAGES}
    names |= {f"analysis.figures.{module}": text.split() for module, text in FIGURES.items()}
    found = {
        f"{module}.{name}": getattr(importlib.import_module(module), name)
        for module in names
        for name in names[module]
    }
    model = EpidemicModel(Scenario.load("town", {"population.size": 200, "episode.weeks": 1}))
    outcome = rl.play(model, rl.Fixed(0), 0)
    handed = {name: getattr(model, name) for name in ("population", "infection_log", "distancing")}
    handed |= {"model": model, "outcome": outcome, "week": outcome.weeks[0], "totals": model.totals}
    handed["environment"] = gymnasium.make("SocialDistancing-v0", scenario=model.config).unwrapped
    return found | {f"a {name}": thing for name, thing in handed.items()}


def describe(thing):
    if inspect.isclass(thing):
        return members(thing)
    if inspect.isfunction(thing):
        return {"__call__": parameters(thing)}
    if isinstance(thing, tuple):  # read by name, so it may grow
        return dict.fromkeys(thing._fields, "value")
    if not is_ours(type(thing)):
        return {}
    names = set(vars(thing))
    if dataclasses.is_dataclass(thing):
        names |= {field.name for field in dataclasses.fields(thing)}
    for module, name in (("mesa", "Model"), ("gymnasium", "Env")):  # theirs to promise
        if isinstance(thing, base := getattr(importlib.import_module(module), name)):
            names -= set(dir(base()))
    found = dict.fromkeys(sorted(name for name in names if name[0] != "_"), "value")
    found |= members(type(thing))
    if not isinstance(thing, gymnasium.Env):
        found.pop("__init__", None)  # users are handed these, and do not make them
    return found


def breaks(old, new):
    """Whether some call that fitted the old parameters no longer means the same."""

    def by_position(words):
        stop = next((i for i, word in enumerate(words) if word[0] == "*"), len(words))
        return [word.split("=")[0] for word in words[:stop]]

    was, now = ({word.split("=")[0]: word for word in words if word != "*"} for words in (old, new))
    lost = any(name not in now or ("=" in word and now[name] != word) for name, word in was.items())
    needed = any(name not in was and "=" not in now[name] and name[0] != "*" for name in now)
    moved = by_position(new)[: len(by_position(old))] != by_position(old)
    return lost or needed or moved


def commands():
    """Each flag, and each argument by its place, with how it is used."""
    group, found = typer.main.get_command(app), {}
    for name, command in {"abm-covid": group, **group.commands}.items():
        found[name], place = {}, 0
        for each in command.params:
            flags = [*each.opts, *each.secondary_opts]
            if each.param_type_name == "argument":
                flags, place = [f"argument {place + 1}"], place + 1
            traits = [t for t in ("required", "multiple", "is_flag") if getattr(each, t, False)]
            found[name] |= dict.fromkeys(flags, " ".join(traits))
    return found


def flattened(settings, prefix=""):
    found = {}
    for key, value in settings.items():
        nested = isinstance(value, dict) and value
        found |= flattened(value, f"{prefix}{key}.") if nested else {prefix + key: value}
    return found


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_public_names_and_signatures_stay(released):
    broken = []
    for path, promised in released["python"].items():
        if path not in things():
            broken.append(path)
            continue
        thing, now = things()[path], describe(things()[path])
        for name, was in promised.items():
            if isinstance(was, list):
                kept = breaks(was, now.get(name) or parameters(getattr(thing, name))) is False
            elif was == "value":
                kept = name in now or hasattr(thing, name)
            else:
                kept = now.get(name) == was
            if not kept:
                broken.append(f"{path}.{name} was {was}, and is {now.get(name)}")
    assert not broken


def test_commands_and_flags_stay(released):
    now = commands()
    for command, flags in released["commands"].items():
        assert set(flags) <= set(now[command]), command
        for flag, traits in now[command].items():
            was, traits = set(flags.get(flag, traits).split()), set(traits.split())
            assert was - {"required"} <= traits, (command, flag)
            assert ("is_flag" in was) == ("is_flag" in traits), (command, flag)
            assert "required" not in traits or "required" in flags.get(flag, ""), (command, flag)


def test_scenario_keys_keep_their_values(released):
    for name, promised in released["scenarios"].items():
        now = flattened(Scenario.load(name).settings())
        promised = promised | {key: now[key] for key in WIDENED & promised.keys()}
        promised |= {key: CORRECTED[key] for key in CORRECTED.keys() & promised.keys()}
        assert {key: now.get(key, "gone") for key in promised} == promised


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b=1 * c=2", False),
        ("a=0 b=1 c=2 d=3 **more", False),
        ("b=1 a * c=2", True),
        ("a * b=1 c=2", True),
        ("a b=2 * c=2", True),
        ("a b * c=2", True),
        ("a b=1 * c=2 d", True),
        ("a b=1", True),
    ],
)
def test_the_check_tells_a_break_from_an_addition(new, broken):
    assert breaks(["a", "b=1", "*", "c=2"], new.split()) == broken


if __name__ == "__main__":
    interface = {
        "python": {path: describe(thing) for path, thing in things().items()},
        "commands": commands(),
        "scenarios": {name: flattened(Scenario.load(name).settings()) for name in BUILT_IN},
    }
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
        for part, rows in interface.items()
    )
    record = Path(__file__).with_name(f"interface-{version('abm-covid')}.json")
    record.write_text("{\n" + "\n },\n".join(parts) + "\n }\n}\n", encoding="utf-8")
