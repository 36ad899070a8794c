"""Levers, hospitals, the ceiling and today's advice in a report, against runs played again."""

import html
import json
import re
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
import rl
from abm_covid import EpidemicModel, Scenario
from analysis.cli.app import app
from analysis.competitors.catalogue import COMPETITORS
from analysis.figures.weekly import hospital_load
from analysis.report import writing
from analysis.report.words import sentence

WEEKS, RUNS, WTP = 4, 8, 50_000
SMALL = {"population.size": 1500, "episode.weeks": WEEKS, "episode.tail_weeks": 1}
CITY = Scenario.load("city", SMALL | {"uncertainty": None, "care.icu_beds": 70})
PLAN = "<b>_late"
EASING = rl.WeeklyPlan(
    "0.7 + masks for a week, then 0.7 + masks + schools=0.5 for a week, "
    "then 0.7 + masks for a week, then masks"
)
PrintedRule = runpy.run_path(Path(__file__).parents[2] / "benchmarks/follow_brief.py")[
    "PrintedRule"
]
ONE = {"jobs": 1, "runs": RUNS, "episodes": 8}


def easing(seen, without=None):
    levels = {"distancing": 0.7 * (seen.week < 3), "masks": 1, "schools": 0.5 * (seen.week == 1)}
    return {lever: level for lever, level in levels.items() if lever != without}


@pytest.fixture(scope="module", autouse=True)
def _no_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_write_figures", lambda *_: {})
        yield


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    out, plans = tmp_path_factory.mktemp("city") / "out", {PLAN: "none for a week, then 0.7"}
    found = analysis.evaluate(CITY, policy=EASING, plan=plans, out=out, **ONE)
    found.out = out
    return found


def rows(result, table, policy="custom"):
    return result.tables[table].query("policy == @policy")


def replayed(result, policy):
    """Each run's days from the trigger, the tail's too."""
    model, runs = EpidemicModel(CITY), []
    for seed in rows(result, "runs").seed:
        rl.play(model, policy, seed, tail=True)
        runs.append(model.daily[-7 * (WEEKS + 1) :].assign(seed=seed))
    return pd.concat(runs).select_dtypes("number").groupby("seed", sort=False)


def losses(days):
    return (days.expected_dalys.sum() + days.cost.sum() / WTP).to_numpy()


def page_after(result, tmp_path, ceiling=None, warnings=(), **columns):
    """The report of the same runs, with another ceiling and other means."""
    out = shutil.copytree(result.out, tmp_path / "out")
    manifest, table = json.loads((out / "manifest.json").read_text()), result.tables["results"]
    manifest["scenario"]["episode"]["overflow_ceiling"] = ceiling
    (out / "manifest.json").write_text(json.dumps(manifest | {"warnings": list(warnings)}))
    changed = {name: table.policy.map(new).fillna(table[name]) for name, new in columns.items()}
    table.assign(**changed).to_csv(out / "results.csv", index=False)
    assert CliRunner().invoke(app, ["report", str(out)], catch_exceptions=False).exit_code == 0
    return (out / "report.html").read_text(encoding="utf-8")


def part(page, start, end):
    return page[page.index(start) : page.index(end, page.index(start))]


def test_care_levers_and_loss_are_sums_of_days(result):
    days, stored = replayed(result, easing), rows(result, "runs")
    summed = ["admissions", "turned_away", "care_cost", "masks_cost", "schools_cost"]
    assert stored[summed].to_numpy() == pytest.approx(days[summed].sum().to_numpy())
    peaks = days[["hospital", "icu"]].max().to_numpy()
    assert (stored[["peak_hospital", "peak_icu"]].to_numpy() == peaks).all() and peaks.any()
    assert list(stored.loss) == pytest.approx(losses(days))
    assert list(rows(result, "runs", "zero").loss - stored.loss.to_numpy()) == pytest.approx(
        list(stored.nhb)
    )
    first_week = days.head(7).groupby("seed")
    week = rows(result, "weekly").iloc[0]
    assert week.admissions == pytest.approx(first_week.admissions.sum().mean())
    assert week.hospital == pytest.approx(first_week.hospital.max().mean())


def test_leaving_out_the_tail_leaves_out_its_care_too(result):
    own, null = (replayed(result, p).head(7 * WEEKS).groupby("seed") for p in (easing, rl.Fixed(0)))
    ways = rows(result, "countings").query(
        "illness == 'by_severity' and years_lost == 'life_table'"
    )
    expected = [np.mean(losses(null) - losses(own)), rows(result, "results").nhb.item()]
    assert list(ways.nhb) == pytest.approx(expected) and list(ways.counted) == [False, True]
    assert rows(result, "runs", "zero").tail_cost.any()


def test_the_report_says_what_each_measure_adds_to_the_answer(result, tmp_path, screen_of):
    page = page_after(result, tmp_path, nhb={"custom": 1e6})
    said = screen_of(part(page, "What each contributes", "</table>"))
    lost = losses(replayed(result, lambda seen: easing(seen, "distancing")))
    lost = np.mean(lost - losses(replayed(result, easing)))
    cost = replayed(result, easing).distancing_cost.sum().mean()
    said.check("Distancing # # #", [0.525, cost, lost])
    assert "Test-and-trace not used" in said.text
    assert "<b>_late" not in page and "&lt;b&gt;_late" in page
    prose = screen_of(page[page.index("<body>") :]).text
    assert not re.search(r"[a-z]\.[A-Z]|\b(nan|inf|None)\b", prose)


def test_a_tuned_ladder_that_leads_is_the_answer_only_if_it_can_be_followed(result, tmp_path):
    for followable in (True, False):
        stored = json.loads(result._files["policies.json"])
        for row in (row for row in stored["policies"] if row["policy"] == "ladder"):
            row["followable"] = followable
        copy = SimpleNamespace(tables=result.tables, out=tmp_path / str(followable))
        shutil.copytree(result.out, copy.out)
        (copy.out / "policies.json").write_text(json.dumps(stored))
        page = page_after(copy, tmp_path / f"{followable} again", nhb={"ladder": 1e6})
        answer = part(page, "<article", "</h3>")
        assert ("The tuned ladder does best" in answer) == followable


@pytest.mark.parametrize("name", ["ladder", "schedule", "brake", "report9", "single", "distilled"])
def test_each_printed_rule_is_the_one_that_was_played(result, tmp_path, name):
    page = page_after(result, tmp_path, nhb={"custom": 1e6})
    title = html.escape(sentence(COMPETITORS[name].in_words)).replace("&#x27;", "&#39;")
    start = page.index(f"<caption><b>{title}.</b>")
    how, _, table = page[start : page.index("</table>", start)].partition("</caption>")
    printed = PrintedRule(f'<p class="how">{how}</p><table class="orders">{table}')
    assert losses(replayed(result, printed)) == pytest.approx(rows(result, "runs", name).loss)


@pytest.mark.parametrize(
    ("ceiling", "headline"),
    [
        (0.5, "The custom policy does best"),
        (0.25, "Germany's emergency brake does best within the ceiling"),
        (0.1, "No policy tried keeps the chance of ICU overflowing within the ceiling"),
    ],
)
def test_a_policy_above_the_ceiling_is_not_recommended(
    result, tmp_path, screen_of, ceiling, headline
):
    overflow = dict.fromkeys(result.tables["results"].policy, 1) | {"custom": 0.5, "brake": 0.25}
    page = page_after(result, tmp_path, ceiling, nhb={"custom": 1e6}, icu_overflow=overflow)
    answer = screen_of(part(page, "<article", "</article>"))
    assert headline in answer.text
    if ceiling == 0.25:
        # Wilson's upper limit for 2 in 8.
        answer.check(
            r"overflows in # of the outbreaks \(the true chance could be up to #", [0.25, 0.59]
        )
        answer.check("custom policy would gain # healthy years, but overflows in #", [1e6, 0.5])
        assert "The choice holds under all" in answer.text
    chances = re.findall(r"(\d+)%\s*<small>", part(page, 'id="care"', "</table>"))
    assert [int(chance) / 100 for chance in chances] == list(overflow.values())


def test_warnings_about_the_inputs_come_first_as_text(result, tmp_path):
    page = page_after(result, tmp_path, warnings=["<i>ages.csv</i> has no children."])
    assert page.index("&lt;i&gt;ages.csv&lt;/i&gt; has no children.") < page.index('id="answer"')


def test_the_hospital_figure_shows_every_policy_beside_the_capacity(result):
    weekly = result.tables["weekly"]
    *policies, capacity = hospital_load(weekly, beds={"icu": 1}).axes[2].lines
    assert list(capacity.get_ydata()) == [1, 1] and len(policies) == weekly.policy.nunique()
    assert list(policies[-1].get_ydata()) == list(rows(result, "weekly", "zero").icu_needed)


def test_from_today_the_report_opens_with_this_week(tmp_path, screen_of):
    days = pd.date_range(end="2021-07-25", periods=28, name="date")
    cases = pd.DataFrame({"cases": np.random.default_rng(1).poisson(1.07 ** np.arange(28))}, days)
    today = CITY.updated({"observed.cases": cases, "levers.decided": ["distancing", "masks"]})
    options = ONE | {"runs": 3, "as_of": "2021-07-26", "out": tmp_path / "out"}
    found = analysis.evaluate(today, plan={"brief": "0.4 for a week"}, **options)
    found.out, means = tmp_path / "out", found.tables["results"].set_index("policy")
    page = page_after(found, tmp_path / "again", nhb={"custom": 1e6})
    assert page.index('id="today"') < page.index('id="answer"')
    said = screen_of(part(page, "<h2>", "<ul>"))
    said.check("This week: # July # to # August #", [26, 2021, 1, 2021])
    said.check("worth # This week, add distancing. That is on top of whatever is in force", [WTP])
    said.check("Add distancing at #: # of people", [0.4, 0.4])
    said.check("runs from #, which is carrying on as now, to #", [0, 1])
    said.check("in # weeks of decisions and the # after", [WEEKS, 1])
    both = means.loc[["custom", "zero"]]
    said.check("Infections # #", both.infections + both.tail_infections)
    said.check("Deaths # #", both.deaths + both.tail_deaths)
    titles = ("needing hospital", "no bed", "beds needed", "overflows", r"DALYs\)", "Cost")
    columns = ("admissions_needed", "turned_away", "peak_icu_needed", "icu_overflow", "dalys")
    columns += ("total_cost",)
    titles, columns = (*titles, "not counted"), (*columns, "unasked_cost")
    for title, column in zip(titles, columns, strict=True):
        said.check(f"{title} # #", both[column])
    said.is_done()
    account = json.loads(Path(found.out, "manifest.json").read_text())["details"]["outbreak"]
    text = screen_of(part(page, 'id="today"', "</section>")).text
    assert all(line.replace("95%", "") in text for line in account["assumed"] + account["fitted"])
