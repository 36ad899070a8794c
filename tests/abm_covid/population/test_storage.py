import errno
import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

from abm_covid import InputError
from abm_covid.population import Population, get_population, population_size, storage


@pytest.fixture
def saved(town, tmp_path):
    town.save(tmp_path / "saved")
    return tmp_path / "saved"


def test_a_population_comes_back_as_it_was_saved(state, tmp_path):
    state.save(tmp_path / "new" / "state")
    loaded = Population.load(tmp_path / "new" / "state")
    np.testing.assert_equal(vars(loaded.places), vars(state.places))
    np.testing.assert_equal(vars(loaded) | {"places": None}, vars(state) | {"places": None})
    assert not loaded.places.membership.flags.owndata


@pytest.mark.parametrize("name", [path.name for path in storage.files_in(Path())])
@pytest.mark.parametrize("damage", ["missing", "empty", "truncated", "changed"])
def test_any_damage_is_refused_by_name(saved, name, damage):
    content = bytearray((saved / name).read_bytes())
    content[-5] ^= 1
    (saved / name).unlink()
    if damage != "missing":
        (saved / name).write_bytes(content[: {"empty": 0, "truncated": -6}.get(damage)])
    with pytest.raises(InputError, match=name):
        Population.load(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 3}, "format version 3"), ({"layers": ["household"]}, "changed")],
)
def test_a_newer_or_edited_index_is_refused(saved, change, message):
    index = saved / "population.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | change))
    with pytest.raises(InputError, match=message):
        Population.load(saved)


def test_saving_again_leaves_a_mapped_population_intact(saved, town, build):
    mapped = Population.load(saved)
    build(size=50).save(saved)
    assert Population.load(saved).size == 50
    np.testing.assert_array_equal(mapped.places.membership, town.places.membership)
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("name", ["notes.txt", "age.npy", "population.json"])
def test_other_peoples_files_are_never_replaced(town, tmp_path, name):
    (tmp_path / name).write_text("mine")
    for destination in (tmp_path, tmp_path / name):
        with pytest.raises(InputError, match=name):
            town.save(destination)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_working_folder_is_not_replaced(town, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="working folder"):
        town.save(".")


def test_a_full_disk_leaves_the_earlier_population(saved, build, monkeypatch):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(InputError, match="No space left"):
        build(size=50).save(saved)
    assert Population.load(saved).size == 2393
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("base", ["town", "nsw"])
def test_a_saved_population_overrides_the_base_scenario_and_says_so(
    build, settings, tmp_path, caplog, base
):
    build(size=500, seed=3).save(tmp_path)
    with caplog.at_level(logging.INFO, "abm_covid.population"):
        assert get_population(settings(base, file=tmp_path)).size == 500
    assert population_size(settings(base, file=tmp_path)) == 500
    assert "size = 500, seed = 3" in caplog.text
    assert get_population(settings(base, file=tmp_path, size=500, seed=3)).size == 500


@pytest.mark.parametrize("change", [{"size": 600}, {"seed": 1}, {"workplace_size": 5}])
def test_settings_that_contradict_a_saved_population_are_refused(saved, settings, change):
    with pytest.raises(InputError, match=f"population.{next(iter(change))} = .* contradicts"):
        get_population(settings(file=saved, **change))


def test_tables_beside_a_saved_population_are_compared_by_content(build, settings, table, tmp_path):
    households = table("households", "size,count", [(1, 5), (2, 5)])
    build(size=300, households=households).save(tmp_path / "saved")
    moved = shutil.move(households, tmp_path / "moved.csv")
    for path in (households, moved):
        assert get_population(settings(file=tmp_path / "saved", households=path)).size == 300
    table("moved", "size,count", [(1, 5), (2, 50)])
    with pytest.raises(InputError, match=r"population\.households"):
        get_population(settings(file=tmp_path / "saved", households=moved))
