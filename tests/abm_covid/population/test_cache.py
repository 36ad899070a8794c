import weakref

from abm_covid.population import cache, get_population


def test_models_share_one_population(settings):
    first = get_population(settings(size=100))
    assert get_population(settings(size=100, seed=1)) is not first
    assert get_population(settings(size=100, all_agents=True)) is first


def test_a_changed_table_is_read_again(settings, table):
    chosen = settings(size=120, households=table("households", "size,count", [(1, 0), (2, 5)]))
    assert get_population(chosen).describe()["mean_household_size"] == 2
    table("households", "size,count", [(1, 0), (2, 0), (3, 5)])
    assert get_population(chosen).describe()["mean_household_size"] == 3


def test_a_population_saved_again_is_loaded_again(settings, build, tmp_path):
    for size in (40, 41):
        build(size=size).save(tmp_path)
        assert get_population(settings(file=tmp_path)).size == size


def test_a_large_population_is_let_go_before_the_next_is_built(settings, monkeypatch):
    monkeypatch.setattr(cache, "KEPT_PEOPLE", 500)
    large = weakref.ref(get_population(settings(size=501)))
    assert large() is get_population(settings(size=501))
    held, build = [], cache.build_population
    monkeypatch.setattr(cache, "build_population", lambda *s: held.append(large()) or build(*s))
    get_population(settings(size=502))
    assert held == [None]


def test_only_a_few_small_populations_are_kept(settings):
    seeds = range(cache.KEPT_POPULATIONS + 2)
    kept = [weakref.ref(get_population(settings(size=10, seed=seed))) for seed in seeds]
    assert [each() is not None for each in kept] == [False] * 2 + [True] * cache.KEPT_POPULATIONS
