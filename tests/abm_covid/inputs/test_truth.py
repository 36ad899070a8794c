"""One known table, written in many layouts and languages, gives the truth or a refusal."""

import itertools
import random

import numpy as np
import pandas as pd
import pytest

from abm_covid.errors import InputError
from abm_covid.inputs.readers.ages import read_ages, spread_bands
from abm_covid.inputs.readers.series import read_reports

TABLES = 60
# age, count, date, place, sex, male, female, total | first, middle and last bands | June, July
LANGUAGES = [
    "Age,People,Date,Region,Sex,Male,Female,Total|Under 5,{0} to {1} years,85 and over|June,July",
    "Alter,Anzahl,Meldetag,Kreis,Geschlecht,männlich,weiblich,Zusammen"
    "|unter 5 Jahre,{0} bis unter {2} Jahre,85 Jahre und älter|Juni,Juli",
    "Âge,Effectif,Jour,Département,Sexe,Hommes,Femmes,Ensemble"
    "|Moins de 5 ans,De {0} à {1} ans,85 ans ou plus|juin,juillet",
    "Wiek,Liczba,Dzień,Powiat,Płeć,Mężczyźni,Kobiety,Ogółem"
    "|poniżej 5 lat,{0}-{1} lat,85 lat i więcej|czerwca,lipca",
    "Yaş,Sayı,Tarih,İl,Cinsiyet,Erkek,Kadın,Toplam|0-4,{0}-{1} yaş,85 yaş ve üzeri|Haziran,Temmuz",
    "Возраст,Число,Дата,Область,Пол,Мужчины,Женщины,Всего"
    "|до 5 лет,{0}–{1} лет,85 лет и старше|июня,июля",
    "年齢,人口,日付,地域,性別,男,女,総数|5歳未満,{0}～{1}歳,85歳以上|June,July",
]
PLACES = ["Hilltop", "Dale", "Lakeside"]


def facts(rng, keys, figures, words):
    """Rows by place and sex, perhaps with their totals; the choices; the places meant."""
    _, count, _, place, sex, male, female, total = words
    rows = pd.DataFrame(itertools.product(PLACES, [male, female], keys), columns=[place, sex, "k"])
    rows[count] = figures.ravel()
    both = rows.groupby([place, "k"], sort=False, as_index=False)[count].sum()
    rows = rng.choice([rows, both, pd.concat([both.assign(**{sex: total}), rows])])
    choices, meant = {"region": rng.choice(["Dale", "Dale", "all", None])}, [0, 1, 2]
    if sex in rows and rng.random() < 0.5:
        choices["where"] = {sex: "all"}
    if rng.random() < 0.4:
        others = [name for name in rows if name not in (place, count)]
        nation = rows.groupby(others, sort=False, as_index=False)[count].sum()
        rows = pd.concat([rows, nation.assign(**{place: rng.choice([total, "Ruritania"])})])
    if choices["region"] == "Dale":
        meant = [1]
    if rng.random() < 0.3:
        rows.insert(0, "kod", rows[place].factorize()[0] + 11)
    return rows, choices, meant


def written(rng, rows, key, count):
    """The rows as a file's text: long, or with the keys across the header."""
    labels = [name for name in rows if name not in ("k", count)]
    if rng.random() < 0.3:
        keys = rows["k"].unique()
        rows = rows.pivot(index=labels, columns="k", values=count)[keys].reset_index()
    else:
        order = rng.sample([*labels, "k"], len(labels) + 1)
        rows = rows[[*order, count]].rename(columns={"k": key})
    title = rng.choice(["", "", "Tab. 12\n\n"])
    return title + rows.to_csv(index=False, sep=rng.choice(",;\t"))


def ages(seed):
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    words, bands, _ = (part.split(",") for part in rng.choice(LANGUAGES).split("|"))
    keys = [bands[0], *(bands[1].format(a, a + 4, a + 5) for a in range(5, 85, 5)), bands[2]]
    people = draws.integers(800, 900, (3, 2, 18)) * np.array([1, 3, 5])[:, None, None]
    figures = people
    if rng.random() < 0.5:
        keys, figures = [words[-1], *keys], np.dstack([people.sum(axis=2), people])
    rows, choices, meant = facts(rng, keys, figures, words)
    ends = [*range(4, 85, 5), None]
    truth = spread_bands(range(0, 90, 5), ends, people[meant].sum(axis=(0, 1)))
    return written(rng, rows, words[0], words[1]), choices, truth


def cases(seed):
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    words, _, months = (part.split(",") for part in rng.choice(LANGUAGES).split("|"))
    days = pd.date_range("2021-06-14", periods=42)
    rates = np.array([10, 30, 50])[:, None, None] * np.tile([3, 2, 2, 2, 2, 1, 1], 6)
    new = draws.poisson(rates, (3, 2, 42))
    new[:, :, 0] = 0
    spelling = rng.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d {} %Y"])
    keys = [day.strftime(spelling).format(months[day.month - 6]) for day in days]
    kind = rng.choice(["daily", "daily", "cumulative", "weekly"])
    figures = new.cumsum(axis=2) if kind == "cumulative" else new
    if kind == "weekly":
        figures = new.reshape(3, 2, 6, 7).sum(axis=3)
        keys = rng.choice([keys[::7], keys[6::7], [f"2021-W{week}" for week in range(24, 30)]])
    rows, choices, meant = facts(rng, keys, figures, words)
    truth = new[meant].sum(axis=(0, 1)).reshape(6, 7).sum(axis=1)
    return written(rng, rows, words[2], words[1]), choices, truth


def weekly_cases(source):
    days = read_reports(source, "x", "cases")["count"]
    assert days.index[0] == pd.Timestamp("2021-06-14")
    return days.to_numpy().reshape(-1, 7).sum(axis=1)


@pytest.mark.parametrize(
    ("make", "read"), [(ages, lambda source: read_ages(source, "x")), (cases, weekly_cases)]
)
def test_the_truth_or_a_refusal_that_names_a_setting(source, make, read):
    loaded = 0
    for seed in range(TABLES):
        text, choices, truth = make(seed)
        try:
            result = read(source(text, **choices))
        except InputError as refusal:
            assert " x." in str(refusal), (seed, choices, text[:300])
            continue
        assert result == pytest.approx(truth), (seed, choices, text[:300])
        loaded += 1
    assert loaded > TABLES / 2
