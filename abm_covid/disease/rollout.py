"""Vaccine coverage by age group, dose and day."""

import itertools
from datetime import date
from typing import NamedTuple

import numpy as np

from abm_covid.defaults import MAX_DAYS
from abm_covid.inputs.readers.doses import read_doses
from abm_covid.inputs.source import Source
from abm_covid.population import get_population
from abm_covid.population.census import read_census
from abm_covid.scenario import Scenario
from abm_covid.scenario.fields import OLDEST_AGE
from abm_covid.scenario.vaccination import age_range

# Australian Government Department of Health: per cent with a first and a second dose.
_NSW_AGES = ((12, 15), (16, 49), (50, 69), (70, OLDEST_AGE))
_NSW_PER_CENT = {
    date(2021, 7, 1): ((0, 0), (11, 7), (39, 7), (66, 16)),
    date(2021, 7, 15): ((0, 0), (16, 9), (47, 11), (72, 29)),
    date(2021, 7, 29): ((0, 0), (22, 12), (57, 19), (78, 41)),
    date(2021, 8, 12): ((0, 0), (33, 17), (66, 31), (84, 52)),
    date(2021, 8, 26): ((0, 0), (51, 23), (77, 45), (89, 62)),
    date(2021, 9, 9): ((0, 0), (69, 31), (86, 58), (93, 71)),
    date(2021, 9, 23): ((35, 2), (79, 47), (91, 69), (96, 79)),
    date(2021, 10, 7): ((65, 12), (86, 64), (94, 79), (98, 86)),
    date(2021, 10, 27): ((79, 57), (90, 83), (96, 90), (99, 94)),
}


class Coverage(NamedTuple):
    """One age group's cumulative shares from day 0. The last day's hold from then on."""

    youngest: int
    oldest: int
    first: np.ndarray
    second: np.ndarray


def coverage_by_day(scenario: Scenario, since: date | None = None) -> list[Coverage]:
    """The rollout from day 0, or `since` a date. Vaccination before it is a rollout of one day."""
    rollout = scenario.vaccination.rollout
    start = (since or scenario.start_date).toordinal() - scenario.vaccination.delay_days
    if scenario.vaccination.campaign.daily_doses:
        recognised = scenario.start_date.toordinal() - scenario.seeding.arrival_days
        return _campaign(scenario, start - recognised)
    if isinstance(rollout, Source):
        doses = read_doses(rollout, "vaccination.rollout", scenario.population.region)
        return [
            _daily(ages, list(rows["date"].dt.date), rows[["first", "second"]].to_numpy(), start)
            for ages, rows in doses.sort_values("date").groupby(["age_low", "age_high"])
        ]
    if rollout == "nsw":
        shares = np.array(list(_NSW_PER_CENT.values())) / 100
        dates = list(_NSW_PER_CENT)
        return [_daily(ages, dates, shares[:, i], start) for i, ages in enumerate(_NSW_AGES)]
    share = np.array([scenario.vaccination.coverage])
    return [Coverage(0, OLDEST_AGE, share, share)]


def _campaign(scenario: Scenario, first_day: int) -> list[Coverage]:
    """Each turn's ages share the doses evenly. With two each, half as many people begin a day.

    Args:
        first_day: That of the coverage, counted as the campaign's `start_day` is.
    """
    campaign = scenario.vaccination.campaign
    people = scenario.population
    if people.file or people.people:
        shares = np.bincount(get_population(people).age, minlength=OLDEST_AGE + 1)
    else:
        shares = read_census(people).age_shares
    turns = np.full(OLDEST_AGE + 1, -1)
    for turn, (youngest, oldest) in reversed(list(enumerate(map(age_range, campaign.order)))):
        turns[youngest : oldest + 1] = turn
    willing = (
        np.bincount(turns + 1, shares, len(campaign.order) + 1)[1:] / shares.sum() * campaign.uptake
    )
    days = (first_day + np.arange(MAX_DAYS + 1) - campaign.start_day).clip(0)
    begun = days * campaign.daily_doses / campaign.doses_each / 100_000
    groups = []
    for turn, run in itertools.groupby(range(OLDEST_AGE + 1), turns.__getitem__):
        if turn >= 0:
            ages = list(run)
            done = (begun - willing[:turn].sum()) / max(willing[turn], 1e-12)
            first = campaign.uptake * done.clip(0, 1)
            groups.append(Coverage(ages[0], ages[-1], first, first * (campaign.doses_each == 2)))
    return groups


def _daily(ages: tuple, dates: list[date], shares: np.ndarray, start: int) -> Coverage:
    known_days = [when.toordinal() - start for when in dates]
    days = np.arange(min(max(known_days[-1], 0), MAX_DAYS) + 1)
    first, second = (np.interp(days, known_days, column) for column in shares.T)
    return Coverage(int(ages[0]), int(ages[1]), first, second)
