"""A study's tables, against sums of the model's daily table."""

import numpy as np
import pandas as pd
import pytest

import rl
from abm_covid import EpidemicModel
from analysis.execution import run_seeds
from analysis.health_economics.intervals import interval


def test_every_run_and_mean_is_a_sum_of_days(study):
    for key in study.keys[-6:]:
        runs, stored = study.runs(key).astype(float), study.table("runs", key)
        runs = runs.drop(columns=["all_averted", "all_deaths_averted"])  # no table has these
        assert stored[runs.columns].to_numpy(float) == pytest.approx(runs.to_numpy(), abs=1e-6), key
        means = study.table("results", key).iloc[0]
        assert list(means[runs.columns]) == pytest.approx(list(runs.mean()), abs=1e-6)
        assert (means.nhb_low, means.nhb_high) == pytest.approx(interval(runs.nhb))
    assert study.runs(study.keys[-4]).deaths_averted.any()


def test_every_week_is_a_mean_within_the_middle_95_percent_of_runs(custom):
    key, weeks = custom.keys[0], custom.sizes[0]
    own, null, stored = (
        custom.weeks(key),
        custom.weeks(custom.keys[-1]),
        custom.table("weekly", key),
    )

    def so_far(amounts):  # the charged tail falls in the last week
        return np.cumsum(amounts, axis=1)[:, [*range(weeks - 1), -1]]

    averted, cost = so_far(null["expected_dalys"] - own["expected_dalys"]), so_far(own["cost"])
    banded = {
        "cumulative_dalys_averted": averted,
        "cumulative_cost": cost,
        "cumulative_nhb": averted - cost / key[1],
        "dalys": np.diff(so_far(own["expected_dalys"]), prepend=0),
        "infections": own["incidence"][:, :weeks],
        "cases": own["cases"][:, :weeks],
    }
    for name, values in banded.items():
        expected = [values.mean(axis=0), *np.percentile(values, [2.5, 97.5], axis=0)]
        found = stored[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
        assert found == pytest.approx(np.array(expected), abs=1e-6), name
    levels = np.percentile(own["level"][:, :weeks], [0, 5, 25, 50, 75, 95, 100], axis=0)
    columns = [f"level_{name}" for name in ("min", "p5", "q1", "median", "q3", "p95", "max")]
    assert stored[columns].to_numpy() == pytest.approx(levels.T)


def test_draws_count_the_tail_only_if_it_is_charged(study):
    keys = study.keys[-6:]
    best = max(map(study.drawn, keys), key=np.mean)
    for key in keys:
        nhb, stored = study.drawn(key), study.table("draw_runs", key)
        assert list(stored.dalys_averted - stored.cost / key[1]) == pytest.approx(nhb.ravel())
        row, gap = study.table("uncertainty", key).iloc[0], best - nhb
        band = np.percentile(nhb.mean(axis=1), [2.5, 97.5])
        assert [row.nhb, row.draws_low, row.draws_high] == pytest.approx([nhb.mean(), *band])
        if gap.any():
            leftover = gap.var(axis=1, ddof=1).mean() / 2 / gap.mean(axis=1).var(ddof=1)
            assert row.gap_chance_share == pytest.approx(min(leftover, 1))


def test_a_tie_is_not_counted_as_ahead(learned):
    for key in learned.keys[-12:]:
        for row in learned.table("differences", key).itertuples():
            gap = learned.runs(key).nhb - learned.runs((*key[:2], row.versus)).nhb
            assert row.share_ahead == pytest.approx(np.mean(gap > 1e-9))
    assert (learned.table("differences").nhb == 0).any()


def test_the_threshold_is_the_best_on_seeds_of_its_own(evaluated, monkeypatch):
    met, start = {}, rl.Threshold.start

    def noting(self, seed, population):
        met.setdefault(self.active_cases, set()).add(seed)
        start(self, seed, population)

    monkeypatch.setattr(rl.Threshold, "start", noting)
    study = evaluated()
    tuning = set.intersection(*met.values())
    assert len(met) > 5 and len(tuning) == len(study.seeds)
    assert not tuning & {*study.seeds, *study.table("draw_runs").seed}


def test_each_cells_threshold_is_tuned_for_its_own_price(learned):
    model, seeds = (
        EpidemicModel(learned.scenario),
        run_seeds(0, "threshold tuning", len(learned.seeds)),
    )

    def loss(rule, wtp):
        weeks = [week for seed in seeds for week in rl.play(model, rule, seed).weeks]
        return sum(week.dalys + week.cost / wtp for week in weeks)

    for wtp in (100, 20_000):
        others = [loss(rl.Threshold(0.7, cases), wtp) for cases in (0, 1, 30)]
        assert loss(learned.policy(0.7, wtp, "threshold"), wtp) <= min(others) < max(others)


def test_dalys_by_cause_and_age_are_sums_of_the_infection_log(study):
    key, (weeks, tail_weeks, runs, _) = study.keys[-4], study.sizes
    model, logs = study.model(), []
    for seed in study.seeds:
        rl.play(model, study.policy(*key), seed, tail=study.charged)
        since = model.day - 7 * (weeks + tail_weeks * study.charged)
        logs.append(model.infection_log.to_dataframe(since_day=since))
    log, stored = pd.concat(logs), study.table("causes", key)
    by_age = np.bincount(np.minimum(log.age // 10, 8), log.expected_dalys, 9) / runs
    assert list(stored.groupby("ages", sort=False).dalys.sum()) == pytest.approx(by_age, rel=1e-5)
    dying = np.array([model.person(row).fatality_probability() for row in log.person])
    causes = {
        "death": np.sum(dying * np.maximum(82.7 - log.age, 0)) / runs,
        "illness": np.sum(1 - dying) * 24.7 / 365.25 / runs,
    }
    assert stored.groupby("cause").dalys.sum().to_dict() == pytest.approx(causes, rel=1e-5)
    assert stored.dalys_averted.sum() == pytest.approx(study.runs(key).dalys_averted.mean())


def test_weeks_causes_and_groups_over_the_draws_are_sums_of_the_draws_days(study):
    key, weeks = study.keys[-4], study.sizes[0]
    kappas = pd.read_csv(study.out / "draws.csv")["disease.kappa"]
    seeds = study.table("draw_runs", key).groupby("draw").seed.agg(tuple)
    drawn = [
        study.weeks(key, s, **{"disease.kappa": k}) for s, k in zip(seeds, kappas, strict=True)
    ]
    cases, dalys = (np.vstack([own[name] for own in drawn]) for name in ("cases", "expected_dalys"))
    expected = dalys[:, : None if study.charged else weeks].sum(axis=1).mean()
    assert list(study.table("expected_weekly", key).cases) == pytest.approx(
        cases[:, :weeks].mean(0)
    )
    assert study.table("expected_causes", key).dalys.sum() == pytest.approx(expected, rel=1e-5)
    assert study.table("expected_groups", key).dalys.sum() == pytest.approx(expected, rel=1e-5)
    assert expected != pytest.approx(study.table("results", key).dalys.item(), rel=1e-3)
