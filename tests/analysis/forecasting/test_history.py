import numpy as np
import pytest
from scipy import stats

from analysis.forecasting.fit import outcomes
from analysis.observed import reporting

TRUE = 300 * np.exp(0.03 * np.arange(70))
WEEKDAYS = np.tile([0.6, 1.3, 1.2, 1.1, 1.1, 1.0, 0.7], 10)


def counts(mean=TRUE * WEEKDAYS):
    return np.random.default_rng(0).poisson(mean).astype(float)


def silent_weekends():
    weeks = counts().reshape(-1, 7)
    weeks[:, 2] += weeks[:, :2].sum(axis=1)
    weeks[:, :2] = 0
    return weeks.ravel()


def with_backlog():
    daily = counts()
    daily[-5] *= 6
    return daily


@pytest.mark.parametrize(
    "daily",
    [
        counts(),
        np.repeat(counts().reshape(-1, 7).mean(axis=1), 7),
        silent_weekends(),
        with_backlog(),
    ],
    ids=["weekdays", "weekly", "silent weekends", "a backlog"],
)
def test_the_curve_sees_through_the_reporting(daily, fit_counts):
    history, rng = fit_counts(daily), np.random.default_rng(0)
    curves = np.log([history.draw(rng.standard_normal(history.size))[0] for _ in range(200)])
    assert np.exp(np.median(curves[:, -7:])) == pytest.approx(TRUE[-4], rel=0.12)
    low, high = np.quantile((curves[:, -1] - curves[:, -8]) / 7, [0.05, 0.95])
    assert -0.03 < low < 0.03 < high < 0.08


def test_small_counts_are_kept_as_they_happened(fit_counts):
    daily = counts(np.r_[np.zeros(20), np.full(20, 2.0)])
    history = fit_counts(daily)
    actual = history.draw(np.ones(history.size)).cases
    assert actual.sum() == pytest.approx(daily.sum(), rel=0.1)
    assert actual[:15].sum() < 0.1


def renewed(r_by_day):
    """Counts by the renewal equation, written out, with ten equally infectious days."""
    rng, daily = np.random.default_rng(0), [500.0] * 10
    for r in r_by_day:
        daily.append(rng.poisson(r * np.mean(daily[-10:])))
    return daily[10:]


def test_a_change_in_the_past_narrows_its_own_parameter_and_no_other(fit_counts):
    during, never = np.arange(70) >= 40, np.zeros(70)
    history = fit_counts(renewed(1.3 * np.where(during, 0.55, 1)), during, never)
    changed, unchanged = np.exp(0.5 * history.draw_parameters(4000, np.random.default_rng(0)))
    low, high = np.quantile(changed, [0.05, 0.95])
    assert 0.4 < low < 0.55 < high < 0.8
    assert np.log(unchanged).std() == pytest.approx(0.5, rel=0.05)
    last_r = np.exp(history.fits[0].mean[2:5].sum()) * np.median(changed)
    assert last_r == pytest.approx(1.3 * 0.55, rel=0.12)


@pytest.mark.parametrize("base_transmission", [1.2, 1.6, 2.4])
def test_rival_priors_are_weighed_by_their_evidence(base_transmission, fit_counts):
    counts, sds = renewed(np.full(60, 1.2)), np.array([0.1, 1.0])
    # Under a nearly flat prior, the posterior of the constant is its likelihood.
    flat = fit_counts(counts, contact_sds=[30], base_transmission=base_transmission).fits[0]
    evidence = stats.norm.pdf(flat.mean[0], 0, np.hypot(sds, flat.root[0, 0]))
    weights = fit_counts(counts, contact_sds=sds, base_transmission=base_transmission).weights
    assert weights == pytest.approx(evidence / evidence.sum(), abs=0.02)


def test_weekday_weights_are_found_and_not_invented():
    assert reporting.weekday_weights(counts(), 7) == pytest.approx(WEEKDAYS[:7], abs=0.04)
    assert reporting.weekday_weights(counts(np.full(70, 2)), 7) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    ("shares", "late"), [([1], 0), ([0.4, 0.1], 2), ([0], 1), ([0.4] * 7, 0), ([0.3, 1], 0)]
)
def test_only_a_short_end_is_incomplete(shares, late):
    daily = counts()
    daily[-len(shares) :] *= shares
    assert reporting.incomplete_days(daily) == late


def test_a_short_last_week_of_weekly_totals_is_incomplete():
    assert reporting.incomplete_days(np.repeat([90.0, 100, 110, 30], 7)) == 7
    assert reporting.incomplete_days(np.repeat([800.0, 400, 200, 100], 7)) == 0


def test_an_outcome_takes_its_scale_and_timing_from_the_reports():
    wave = 1e5 * np.exp(-(((np.arange(120) - 50) / 15) ** 2))
    course = outcomes.Course(np.full(120, 0.01), np.eye(21)[20])
    true = 0.03 * np.r_[np.zeros(12), wave[:-12]]
    seen, rng = np.r_[true[:78].round(), np.full(42, np.nan)], np.random.default_rng(0)
    matched = outcomes.match(np.tile(wave, (50, 1)), course, seen, False, rng)
    assert (matched.scale, matched.advance_days) == pytest.approx((3, 8), rel=0.05)
    draws = outcomes.weekly_draws(matched, seen, np.array([79, 86]), False, rng)
    assert np.median(draws, axis=0) == pytest.approx([true[73:80].sum(), true[80:87].sum()], 0.1)
    assert draws[:, 0].min() >= seen[73:78].sum()
