"""From a scenario back to its layers: to lay them on other choices, or to write them in a file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario import keys, layers, preset_files
from abm_covid.scenario.implied import Choices, implied
from abm_covid.scenario.keys import Settings
from abm_covid.scenario.layers import UNCERTAINTY, Layer, Origin, Origins, Stack, Statement

_USERS = Origin(layers.CHANGE)


def own_layers(scenario: Any) -> tuple[Layer, Layer]:
    """What still holds of the user's preset, and of all that came after it."""
    root = scenario.__class__
    settings = scenario.settings()
    preset: Layer = []
    rest: Layer = []
    for path, origin in scenario._origins.items():
        if not origin.is_implied:
            whole = keys.smallest_whole(root, path)
            layer = preset if origin.layer == layers.OWN_PRESET else rest
            layer.append(Statement(whole, keys.get(settings, whole), origin))
    with suppress(InputError):  # a value may have come by no layer, as through `model_copy`
        rest += _unexplained(scenario, implied(root, scenario._choices).under(root, [preset, rest]))
    return preset, rest


def inferred_origins(scenario: Any) -> Origins:
    """For a scenario that came as plain values: all that its choices do not imply is the user's."""
    below = _chosen(scenario)
    rest = _unexplained(scenario, below)
    return below.origins | {statement.path: statement.origin for statement in rest}


def as_file(scenario: Any) -> Settings:
    """The least that a file must hold to give this scenario, with all that the user stated."""
    root = scenario.__class__
    if preset_files.is_own_preset(scenario.disease.preset) and not _own_preset(
        root, scenario._choices
    ):
        # A file that named it would not load, so it holds the preset's values instead.
        disease = scenario.disease.model_copy(update={"preset": None})
        scenario = scenario.model_copy(update={"disease": disease})
    settings = scenario.settings()
    below = _chosen(scenario)
    written: Settings = {}
    for statement in own_layers(scenario)[1]:
        if statement.value is not None:
            written = keys.put(root, written, statement.path, statement.value)
    written = keys.difference(written, {})  # without nulls, which TOML lacks
    written = keys.merge(written, keys.difference(settings, below.validated(root).settings()))
    written = keys.merge(written, scenario._choices.as_settings())
    # In one layer, these no longer give way to what is written beside them.
    if scenario.disease.r0 and "kappa" in written.get("disease", ()):
        written["disease"]["r0"] = scenario.disease.r0
    while True:
        loaded = below.under(root, [layers.from_table(root, written, _USERS)])
        lost = {key: settings[UNCERTAINTY].get(key) for key in loaded.overruled}
        if not (lost := keys.difference(lost, {})):
            return written
        written = keys.merge(written, {UNCERTAINTY: lost})


def _chosen(scenario: Any) -> Stack:
    """The layers of a scenario's choices alone, with the user's preset if it is at hand."""
    root = scenario.__class__
    choices = scenario._choices
    stated = layers.from_table(root, choices.as_settings(), _USERS)
    with suppress(InputError):  # the preset may be sound only with the user's own settings
        stack = implied(root, choices).under(root, [_own_preset(root, choices), stated])
        stack.validated(root)
        return stack
    return implied(root, choices).under(root, [stated])


def _own_preset(root: Any, choices: Choices) -> Layer:
    if preset_files.is_own_preset(choices.preset):
        with suppress(InputError):
            return preset_files.own_layer(root, Path(str(choices.preset)))
    return []


def _unexplained(scenario: Any, stack: Stack) -> Layer:
    """The statements that would turn these layers into the scenario."""
    root = scenario.__class__
    missing = keys.difference(scenario.settings(), stack.validated(root).settings())
    if scenario.disease.r0:  # a model's own scenario has the κ that this R0 takes
        missing.get("disease", {}).pop("kappa", None)
    return layers.from_table(root, missing, _USERS)
