"""A value set in any layer is used, unless a later layer or a warning says otherwise."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from abm_covid import EpidemicModel, InputError, Scenario
from abm_covid.scenario.borrowed import still_borrowed
from abm_covid.scenario.preset_files import PRESETS

GDP, KAPPA, R0 = "economics.gdp_per_person", "disease.kappa", "disease.r0"
# Each with values to try. One of them is the base's own, which must count as set too.
VALUES = {
    KAPPA: [1.5, 6, 9],
    R0: [1.2, 2.87],
    "disease.severity": [0.5, 1],
    "disease.adult_symptomatic_fraction": [0.4, 0.67],
    "detection.symptomatic_probability": [0.2, 0.6],
    "behaviour.reaction": [0, 1.5],
    "levers.strength.masks": [0.25, 1],
    "care.icu_beds": [3, 14],
    "care.icu_days": [7, 12],
    "care.ward_day_cost": [10, 1644],
    "levers.schools.weekly_cost_per_pupil": [7, 150],
    "levers.tracing.test_cost": [2, 42.5],
    GDP: [8000, 80_000],
}
AUSTRALIAN = {"care.ward_day_cost": 1644, "levers.schools.weekly_cost_per_pupil": 150}


def between(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def nested(dotted):
    table = {}
    for key, value in dotted.items():
        *sections, name = key.split(".", 1) if key.startswith("uncertainty.") else key.split(".")
        inner = table
        for section in sections:
            inner = inner.setdefault(section, {})
        inner[name] = value
    return table


def written(folder, name, dotted):
    (folder / name).write_text(tomli_w.dumps(nested(dotted)))
    return folder / name


@st.composite
def layer(draw):
    """Some values, and some distributions, each over a range that no other layer's has."""
    keys = draw(st.lists(st.sampled_from(sorted(VALUES)), max_size=4, unique=True))
    found = {key: draw(st.sampled_from(VALUES[key])) for key in keys}
    for key in draw(st.lists(st.sampled_from(sorted(set(VALUES) - {GDP})), max_size=2)):
        low = draw(st.integers(101, 199)) / (1000 if max(VALUES[key]) <= 1 else 100)
        found[f"uncertainty.{key}"] = between(low, low + 0.0005)
    return found


def last_word(stack, key):
    """The rule, written out naively: the value that stands, and the range of any draws."""
    value = drawn = None
    for stated in stack:
        if key in stated:
            value, drawn = stated[key], None
        drawn = stated.get(f"uncertainty.{key}", drawn)
        if key == R0 and KAPPA in stated and R0 not in stated:
            value, drawn = None, stated.get(f"uncertainty.{R0}")
        if key == KAPPA and (R0 in stated or f"uncertainty.{R0}" in stated):
            drawn = stated.get(f"uncertainty.{KAPPA}")
    return value, drawn


@settings(
    max_examples=100,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    stack=st.lists(layer(), min_size=4, max_size=4),
    preset=st.sampled_from([None, "own", "own", "ancestral", "influenza-1918"]),
    place=st.sampled_from([{}, {"population.country": "Kenya"}, {"economics.income_group": "low"}]),
    is_place_last=st.booleans(),
)
def test_a_value_set_in_any_layer_is_the_value_used(stack, preset, place, is_place_last, caplog):
    of_preset, of_file, of_set, of_update = stack
    stack = stack if preset == "own" else stack[1:]
    caplog.clear()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        written(folder, "own.toml", of_preset | {"disease.name": "own"})
        named = {"disease.preset": "own.toml" if preset == "own" else preset} if preset else {}
        early, late = ({}, place) if is_place_last else (place, {})
        file = written(folder, "place.toml", {"base": "city"} | named | early | of_file)
        scenario = Scenario.load(file, of_set).updated(of_update).updated(late)
        warnings = [x.getMessage() for x in caplog.records if x.levelno == logging.WARNING]

        # Layers can be given one by one, and can be written out and read again.
        assert scenario == Scenario.load(file).updated(of_set).updated(late).updated(of_update)
        (folder / "again.toml").write_text(scenario.to_toml())
        assert Scenario.load(folder / "again.toml") == scenario

    draw = scenario.draw(1)
    for key in VALUES:
        value, drawn = last_word(stack, key)
        if value is not None:
            assert scenario.value(key) == value
        if drawn:
            assert drawn["low"] <= draw.value(key) <= drawn["high"]
        elif value is not None:
            assert draw.value(key) == value

    def is_excused(key, later):
        at = max(n for n, stated in enumerate(stack) if key in stated)
        is_overruled = any(later in stated for stated in stack[at + 1 :])
        return is_overruled or any(key in text and "no effect" in text for text in warnings)

    # These two are held but not used, if the setting that takes their place is there too.
    if last_word(stack, KAPPA)[0] and scenario.disease.r0:
        assert is_excused(KAPPA, R0)
    fraction = "disease.adult_symptomatic_fraction"
    if last_word(stack, fraction)[0] and scenario.disease.symptoms_by_age:
        assert is_excused(fraction, None)

    gdp = last_word(stack, GDP)[0] or 80_000
    for key, price in AUSTRALIAN.items():
        if last_word(stack, key)[0] is None:
            assert scenario.value(key) == pytest.approx(price * gdp / 80_000)


def city_with(tmp_path, preset, changes=()):
    own = written(tmp_path, "own.toml", {"disease.name": "own"} | preset)
    return Scenario.load("city", {"disease.preset": own, **dict(changes)})


def test_a_presets_kappa_makes_the_same_small_outbreak_in_every_draw(tmp_path):
    scenario = city_with(tmp_path, {KAPPA: 0.5}, {"population.size": 5000})

    def infections(world):
        model = EpidemicModel(world, rng=1)
        model.run_days(120)
        return model.totals.incidence

    assert max(infections(scenario.draw(seed)) for seed in range(3)) < 500
    assert infections(scenario.updated({KAPPA: 6})) > 2500


def test_a_drawn_gdp_moves_the_prices_that_follow_it():
    changes = {GDP: 40_000, f"uncertainty.{GDP}": between(8000, 160_000), "care.icu_day_cost": 99}
    changes["uncertainty.levers.tracing.quarantine_day_cost"] = between(5, 6)
    scenario = Scenario.load("city", changes)
    for seed in range(5):
        draw = scenario.draw(seed)
        fixed = scenario.updated({GDP: draw.economics.gdp_per_person}).draw(seed)
        assert draw.care.ward_day_cost == pytest.approx(1644 * draw.value(GDP) / 80_000)
        assert draw.value("economics.weekly_cost_per_person") == pytest.approx(
            fixed.value("economics.weekly_cost_per_person")
        )
        assert draw.care.icu_day_cost == 99 and 5 < draw.levers.tracing.quarantine_day_cost < 6


def test_a_presets_gdp_sets_prices_and_goes_with_the_preset(tmp_path):
    scenario = city_with(tmp_path, {GDP: 8000, "care.icu_day_cost": 500})
    assert (scenario.care.ward_day_cost, scenario.care.icu_day_cost) == pytest.approx((164.4, 500))
    assert "icu_day_cost" not in still_borrowed(scenario)[0]
    assert scenario.updated({"disease.preset": "sars"}) == Scenario.load(
        "city", {"disease.preset": "sars"}
    )


def test_a_value_that_equals_the_old_implied_one_is_not_forgotten():
    own = Scenario.load("city", {"care.icu_beds": 14, "care.ward_day_cost": 1644})
    moved = own.updated({"population.country": "Kenya", GDP: 8000})
    assert (moved.care.icu_beds, moved.care.ward_day_cost, moved.care.ward_beds) == (14, 1644, 26)


def test_values_that_came_by_no_layer_are_kept_too(tmp_path):
    scenario = city_with(tmp_path, {KAPPA: 2}, {"care.icu_days": 3})
    bare = Scenario(**scenario.settings())
    copied = scenario.model_copy(update={"name": "copied"})
    assert bare.updated({"disease.preset": "sars"}) == scenario.updated({"disease.preset": "sars"})
    assert copied.updated({GDP: 8000}).name == "copied"
    (tmp_path / "own.toml").unlink()
    assert scenario.updated({GDP: 8000}).disease.kappa == 2
    (tmp_path / "again.toml").write_text(scenario.to_toml())
    assert Scenario.load(tmp_path / "again.toml").disease.kappa == 2


def test_a_models_own_scenario_keeps_its_r0_among_other_people():
    model = EpidemicModel(Scenario.load("town", {R0: 2}))
    assert model.config.updated({"population.country": "Peru"}).disease.r0 == 2


@pytest.mark.parametrize(
    ("key", "given", "result"),
    [
        (KAPPA, between(4, 8), between(4, 8)),
        ("behaviour.reaction", *2 * [{"distribution": "normal", "mean": 1.9, "sd": 1}]),
        (KAPPA, {"sd": 2}, {"distribution": "lognormal", "mean": 6, "sd": 2}),
    ],
)
def test_a_whole_distribution_replaces_the_bases_and_a_part_amends_it(tmp_path, key, given, result):
    file = written(tmp_path, "s.toml", {"base": "city", f"uncertainty.{key}": given})
    assert Scenario.load(file).uncertainty[key].model_dump(exclude_none=True) == result


def test_one_strength_is_laid_on_all_the_strengths(tmp_path):
    written(tmp_path, "own.toml", {"disease.r0": 2, "levers.strength": 0.5})
    stated = {"base": "city", "disease.preset": "own.toml", "levers.strength.masks": 1}
    draw = Scenario.load(written(tmp_path, "s.toml", stated)).draw(0)
    assert [draw.levers.strength_of(name) for name in ("masks", "schools")] == [1, 0.5]

    laws = {"levers.strength.masks": between(3, 4), "levers.strength": between(1, 2)}
    draw = Scenario.load("town", {"uncertainty": laws}).draw(0)
    assert np.floor([draw.levers.strength_of(x) for x in ("masks", "schools")]).tolist() == [3, 1]


def test_unsetting_the_new_variant_keeps_it_out_of_the_draws():
    assert Scenario.load("city", ["new_variant.wait_days="]).draw(0).new_variant.wait_days is None


@pytest.mark.parametrize(
    ("preset", "file", "changes", "message"),
    [
        ({"care.ward_day_cost": "dear"}, {GDP: 9}, [], r"own\.toml: care.ward_day_cost = 'dear'"),
        ({"care.ward_dys": 3}, {}, [], r"own\.toml: care.ward_dys: unknown key.*care.ward_days"),
        ({"disease.kappa.x": 3}, {}, [], r"own\.toml: disease.kappa.x: unknown key"),
        ({GDP: "lots"}, {}, [], r"own\.toml: economics.gdp_per_person = 'lots'"),
        ({"disease.latent_days": 9}, {"care.icu_days": 2}, [], r"own\.toml: disease: latent_days"),
        ({"care.icu_days": 2}, {"care.icu_days": 0}, [], r"s\.toml: care.icu_days = 0"),
        ({"care.icu_days": 2}, {"care.icu_days": 3}, ["care.icu_days=0"], r"^care.icu_days = 0"),
        ({"uncertainty.care.icu_days": {"low": 1}}, {}, [], r"own\.toml: .*distribution: Field"),
        ({}, {"disease.preset": 1918}, [], r"s\.toml: disease.preset = '1918'.*influenza-1918"),
        ({"uncertainty.disease.kapa": between(1, 2)}, {}, [], r"own\.toml: .*disease.kappa\?"),
    ],
)
def test_a_fault_is_blamed_on_the_layer_that_has_it(tmp_path, preset, file, changes, message):
    written(tmp_path, "own.toml", {"disease.name": "own"} | preset)
    file = written(tmp_path, "s.toml", {"base": "city", "disease.preset": "own.toml"} | file)
    with pytest.raises(InputError, match=message):
        Scenario.load(file, changes)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({R0: 2}, "disease.r0 is set, so city's distribution for disease.kappa is left out."),
        ({KAPPA: 6}, "disease.kappa is set, so city's distribution for it is left out."),
        (
            {"disease.preset": "sars", R0: 2},
            "disease.r0 is set, so sars's distribution for it is left out.",
        ),
    ],
)
def test_a_note_names_what_was_set_and_whose_distribution_gave_way(changes, note, caplog):
    with caplog.at_level(logging.INFO):
        Scenario.load("city", changes)
    assert caplog.messages == [note]


def test_a_presets_settings_without_effect_share_a_warning(tmp_path, caplog):
    city_with(tmp_path, {"care.icu_days": 2, "care.stay_cv": 1}, {"care.enabled": False})
    assert "care.icu_days, care.stay_cv in own.toml have no effect without care.en" in caplog.text


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("preset", PRESETS)
def test_every_figure_of_a_built_in_preset_has_its_source(preset, version):
    scenario = Scenario.load("city", {"disease.preset": preset, "model_version": version})
    origins = {".".join(path): origin for path, origin in scenario._origins.items()}
    figures = [key for key, x in origins.items() if x.layer == "preset" and key != "disease.name"]
    uncited = [key for key in figures if not origins[key].source]
    assert len(figures) > 3
    assert all(key.removeprefix("uncertainty.") not in scenario.uncertainty for key in uncited)
    assert all(key.startswith("uncertainty.") for key in uncited)  # which only remove one


def test_a_districts_name_may_hold_a_dot():
    changes = ["levers.held.masks in St. Ives=1", "levers.held.schools in St. Ives.2021-07-01=0.5"]
    held = Scenario.load("region", changes).settings()["levers"]["held"]
    assert held == {"masks in St. Ives": 1, "schools in St. Ives": {"2021-07-01": 0.5}}
