"""The brief prints one policy in full, and all that it says is true of that policy."""

import json
import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
import rl
from abm_covid import EpidemicModel, InputError, Lever, Person, Scenario, Variant
from abm_covid.plotting.style import compact
from analysis.comparison.stored import StoredStudy
from analysis.competitors.catalogue import COMPETITORS, Competitor, Look
from analysis.report import writing
from analysis.report.answer import Answers
from analysis.report.assumptions import as_text
from analysis.report.brief import Brief
from analysis.report.words import figure, money, rough
from rl.episodes import loss_of
from rl.policies.tables import Exit, Row, Table
from rl.policies.written import Description, Line, Rule

READER = runpy.run_path(Path(__file__).parents[2] / "benchmarks/follow_brief.py")
WEEKS = 4
SMALL = {"population.size": 1500, "episode.weeks": WEEKS, "episode.tail_weeks": 2}
CITY = Scenario.load("city", SMALL | {"seeding.daily_mean": 2})
KNOWN = CITY.updated({"uncertainty": None})
FREE = {"economics.weekly_cost_per_person": 0, "levers.masks.weekly_cost_per_person": 0}
PLANS = {"baselines": "none", "jobs": 1}


@pytest.fixture(scope="module", autouse=True)
def _no_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "_write_figures", lambda *_: {})
        yield


def page_of(out):
    return (out / "brief.html").read_text(encoding="utf-8")


def text_of(out):
    return READER["text_of"](page_of(out).partition("<body>")[2])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("brief")
    how = {"episodes": 24, "runs": 2, "draws": 5, "baselines": "schedule", "jobs": 1}
    return analysis.study(CITY, wtp=300_000, **how, out=out), out


def test_the_page_followed_as_printed_gives_each_of_its_figures(study):
    result, out = study
    page, text, answer = page_of(out), text_of(out), result.summary["answer"]
    stored = result.tables["draw_runs"].query("policy == @answer['policy']")
    drawn, runs = result.tables["draws"].set_index("draw"), []
    for draw, seed in zip(stored["draw"], stored["seed"], strict=True):
        model = EpidemicModel(CITY.updated({"uncertainty": None, **drawn.loc[draw].to_dict()}))
        for name, policy in (("advice", READER["PrintedRule"](page)), ("none", rl.Fixed(0))):
            run = rl.play(model, policy, seed, tail=True)
            weeks = [*run.weeks, run.tail]
            runs.append(
                {"draw": draw, "policy": name, "loss": loss_of(weeks, answer["wtp"])}
                | {"deaths": sum(x.deaths for x in weeks), "cases": run.weeks[-1].cases}
            )
    means = pd.DataFrame(runs).groupby("policy").mean()
    gain = means["loss"]["none"] - means["loss"]["advice"]
    promised = READER["promise"](page)
    assert promised == pytest.approx(
        [300_000, gain, answer["gain_low"], answer["gain_high"]], rel=0.006, abs=0.006
    )
    assert answer["gain"] == pytest.approx(gain) != 0
    assert f"Deaths {rough(means['deaths']['advice'])} " in text
    chart = result.plot("at_a_glance").axes[0].lines
    assert [line.get_ydata()[-1] for line in chart] == pytest.approx(list(means["cases"]))
    assert f" {gain:.3g} " in next(x for x in str(result).splitlines() if answer["policy"] in x)


def test_the_page_names_what_goes_on_without_it_and_gives_the_need_for_beds(study):
    result, out = study
    text, runs = text_of(out), result.tables["draw_runs"].set_index("policy")
    assert "This advice Isolation and quarantine alone" in text
    assert "70% of the ill isolate, 50% of their households quarantine" in text
    assert "people distance unasked" in text
    own = runs.loc[result.summary["answer"]["policy"]]
    assert own["admissions_needed"].mean() > own["admissions"].mean()
    assert f"People needing hospital {rough(own['admissions_needed'].mean())} " in text
    assert f"Chance intensive care overflows {own['icu_overflow'].mean():.0%} " in text


def with_runs(result, **tables):
    """The main answer, if some columns of the runs were these. Each is a function of the table."""
    files = {name: table.copy() for name, table in result._tables.items()}
    for name, columns in tables.items():
        files[name] = files[name].assign(**columns)
    return Answers(StoredStudy.of(result._manifest, files, result._files["policies.json"])).main


def by_policy(usual=0, **values):
    """A column with these values for each policy's runs, in turn."""

    def column(table):
        turns = table.groupby(table.filter(["policy", "world"]).columns.tolist()).cumcount()
        own = (np.ravel(values.get(name, usual)) for name in table["policy"])
        return [float(x[turn % len(x)]) for x, turn in zip(own, turns, strict=True)]

    return column


@pytest.mark.parametrize(
    ("network", "said"), [([150, 150, 151, 151], True), ([20, 20, 300, 300], False)]
)
def test_a_network_gets_one_line_and_only_if_it_is_clearly_better(study, network, said):
    answer = with_runs(study[0], draw_runs={"nhb": by_policy(distilled=100, adaptive=network)})
    assert (answer.policy, answer.leader["policy"]) == ("distilled", "adaptive")
    line = "A computer policy gains 50.4 more healthy years, but needs “abm-covid advise” run"
    assert (Brief(answer).better or "").startswith(line) == said


@pytest.mark.parametrize(
    ("deaths", "later", "said"),
    [
        ([-40], [10], "about 30 fewer deaths and $7,000 more cost"),
        ([-50, -50, 30, 30], [0], "no clear difference in deaths and"),
        ([60], [-70], "about 10 fewer deaths (before the later wave, about 60 more deaths)"),
    ],
)
def test_the_brief_says_what_is_gained_and_what_is_given_up(study, deaths, later, said):
    columns = {"deaths": by_policy(distilled=deaths), "tail_deaths": by_policy(distilled=later)}
    columns |= {"total_cost": by_policy(2000, distilled=9000), "nhb": by_policy(distilled=5)}
    assert said in Brief(with_runs(study[0], draw_runs=columns)).confidence


def test_a_close_call_is_about_value_and_not_about_lives(study):
    columns = {
        "deaths": by_policy(distilled=-71),
        "tail_deaths": by_policy(),
        "nhb": by_policy(distilled=[90, 90, -80, -80]),
    }
    brief = Brief(with_runs(study[0], draw_runs=columns))
    assert "about 71 fewer deaths" in brief.confidence
    assert brief.cautions == [
        "This is a close call: once its cost is set against health, isolation and quarantine "
        "alone may be as good value."
    ]


@pytest.fixture(scope="module")
def two_plans():
    return analysis.evaluate(KNOWN, plan={"a": "0.7", "b": "masks"}, runs=5, **PLANS)


@pytest.mark.parametrize(
    ("unchanged", "severe", "blamed"),
    [
        ([-10, -11], [30, 31], True),
        ([-10, -11], [30, -25, 40], False),  # ahead on average, by luck
        ([30, 31], [60, 62], False),  # ahead without the change too
        ([1, 30, 2, -9, 28], [12, 13, 12, 13, 12], False),  # ahead, but by no more than before
    ],
)
def test_a_world_is_blamed_only_if_it_clearly_puts_a_rival_ahead(
    two_plans, unchanged, severe, blamed
):
    def stressed(table):
        usual, changed = (by_policy(-99, custom=0, b=x)(table) for x in (unchanged, severe))
        return np.where(table["world"] == "the disease is twice as severe", changed, usual)

    answer = with_runs(
        two_plans,
        results={"nhb": by_policy(custom=1)},
        runs={"nhb": by_policy(-99, custom=0, b=unchanged)},
        stress_runs={"nhb": stressed},
    )
    said = "If the disease is twice as severe, the plan “b” does better by 30.4 healthy years."
    assert list(map(Brief(answer).what_if, answer.stresses)) == [said] * blamed


@pytest.mark.parametrize(
    ("weaker", "said"),
    [([25, 26], "falls by 75%"), ([-5, -6], "turns into a loss"), ([-100, 300, 0], None)],
)
def test_a_world_that_lessens_the_gain_is_ranked_by_the_share_that_it_takes(
    two_plans, weaker, said
):
    def stressed(table):
        usual, changed = (by_policy(b=-999, custom=x)(table) for x in ([100, 104], weaker))
        return np.where(table["world"] == "the measures do half as much", changed, usual)

    runs, results = {"nhb": by_policy(b=-999, custom=[100, 104])}, {"nhb": by_policy(custom=1)}
    answer = with_runs(two_plans, results=results, runs=runs, stress_runs={"nhb": stressed})
    found = [x for x in answer.what_ifs if x.share_lost is not None]
    assert len(found) == bool(said)
    for what_if in found:
        assert f"do half as much, the gain {said}" in Brief(answer).what_if(what_if)
        assert what_if.fall == pytest.approx(101.6 - np.mean(np.resize(weaker, 5)))


def test_one_run_blames_no_world():
    answer = analysis.evaluate(KNOWN, plan=["0.7", "masks"], runs=1, **PLANS)._answers.main
    assert answer.stresses == answer.what_ifs == []


def test_in_the_demo_what_matters_most_is_how_illness_is_counted():
    demo = {"policy": rl.Threshold(0.7, 3), "wtp": 10_000, "runs": 40, **PLANS}
    brief = Brief(analysis.evaluate(**demo)._answers.main)
    other = analysis.evaluate(set={"economics.illness": "by_severity"}, **demo)
    first = brief.answer.what_ifs[0]
    assert brief.doubts[0].startswith("If illness is counted by its severity, the gain falls to")
    assert first.gain == pytest.approx(other.summary["results"][0]["nhb"], abs=1e-3)
    sizes = [what_if.size for what_if in brief.answer.what_ifs]
    assert len(sizes) > 1 and sizes == sorted(sizes, reverse=True)


def test_five_levers_are_all_named_with_those_held_and_the_severity(tmp_path):
    class AirFilters(Lever):
        def contact(self, place):
            return 1 - 0.1 * self.level

    class Soap(AirFilters):
        pass

    flu = {"disease.preset": "influenza-2009", "disease.severity": 10, "levers.held.soap": 0.5}
    flu |= {"episode.least_stay_weeks": 2, "uncertainty": None}
    plan = "0.62 + masks + schools + tracing + air_filters"
    how = {"plugin": [AirFilters, Soap], "wtp": 1e9, "runs": 3, "out": tmp_path, **PLANS}
    analysis.evaluate(CITY, set=flu, plan=plan, **how)
    text = text_of(tmp_path)
    assert "influenza like 2009's, but 10 times as severe" in text and "mild" not in text
    assert "Use distancing, masks, school closure, test-and-trace and air filters as below." in text
    assert "lockdown (distancing 62%); masks; school closure; test-and-trace; air filters" in text
    assert "for 2 weeks, whatever the table says. In addition, in every week: soap at 50%." in text


def test_an_untuned_baseline_is_not_advised_for_a_lever_that_does_nothing(monkeypatch):
    """Here the distilled rule is worse than the fixed maximum, whose masks only cost."""
    monkeypatch.setattr(
        "analysis.competitors.tuning.distil_rule",
        lambda *_, **__: Table([Row({"distancing": 0.3})]),
    )
    idle = {"levers.decided": ["distancing", "masks"], "levers.strength.masks": 0}
    how = {"plan": "0.15", "baselines": "fixed,distilled", "wtp": 1e7, "runs": 4, "jobs": 1}
    summary = analysis.evaluate(KNOWN, set=idle, **how).summary
    assert (summary["best"][0]["policy"], summary["answer"]["policy"]) == ("fixed", "distilled")


@dataclass
class Pulse(Rule):
    """A new kind of rule, as docs/architecture.md describes one."""

    kind = "pulse"

    weeks: int

    def level(self, observation):
        return {"distancing": 0.7} if observation.week < self.weeks else {}

    def describe(self, people):
        return Description([Line(1, self.weeks, "", {"distancing": 0.7})])


@pytest.mark.parametrize("policy", [Pulse(3), rl.WeeklyPlan("0.7 for 3 weeks")])
def test_a_competitor_that_is_added_reaches_the_brief_and_advise(policy, tmp_path, monkeypatch):
    entry = Competitor("a short pulse", "Three weeks.", lambda *_: policy, Look("k", "-", "o"), 2)
    monkeypatch.setitem(COMPETITORS, "pulse", entry)
    how = {"plan": "none", "baselines": "pulse", "runs": 3, "jobs": 1, "out": tmp_path}
    result = analysis.evaluate(set=SMALL | FREE, **how)
    assert result.summary["answer"]["policy"] == "pulse"
    assert "1–3 lockdown (distancing 70%) 4 none" in text_of(tmp_path)
    weeks = pd.DataFrame({"week": range(4)} | dict.fromkeys(rl.Observation._fields[1:], 0))
    for source in (tmp_path, tmp_path / "rule.toml"):
        history = analysis.advise(source, weeks).tables["history"]
        assert list(history["next_level"]) == [0.7, 0.7, 0.7, 0]


def dated(name, counts):
    days = pd.date_range(end="2021-07-25", periods=len(counts), name="date")
    return {f"observed.{name}": pd.DataFrame({name: counts}, days)}


@pytest.mark.parametrize(("threshold", "orders"), [(35, "masks"), (36, "none")])
def test_from_today_this_weeks_orders_follow_the_real_count(threshold, orders, tmp_path):
    rows = [Row({"masks": 1}, 1, 1, threshold), Row({"distancing": 0.7}, 2)]
    today = KNOWN.updated(FREE | dated("cases", [4, 2, 3] * 7 + [7, 3, 6, 4, 5, 6, 4]))
    how = {"as_of": "2021-07-26", "in_force": "none", "runs": 3, "out": tmp_path, **PLANS}
    result = analysis.evaluate(today, policy=Table(rows, "cases"), **how)
    assert f"This week's orders, with the count at 35: {orders}." in text_of(tmp_path)
    advice = analysis.advise(
        tmp_path / "rule.toml", scenario=today, in_force="none", jobs=1
    ).summary
    assert advice["changes"] == result.summary["advice"][0]["changes"]


def test_given_only_admissions_the_chart_and_the_rule_use_those(tmp_path, monkeypatch):
    offered = []

    def distil(problem, cell, seed, policies, orders, signals, *_, **__):
        offered.extend(signals)
        return Table([Row({"masks": 1})])

    monkeypatch.setattr("analysis.competitors.tuning.distil_rule", distil)
    today = KNOWN.updated({"population.size": 8000} | dated("admissions", [2, 0, 1, 0] * 7))
    how = {"as_of": "2021-07-26", "baselines": "brake,distilled", "runs": 2, "jobs": 1}
    result = analysis.evaluate(today, plan="0.3", **how, out=tmp_path)
    assert offered == ["admissions"]
    assert result.plot("at_a_glance").axes[0].get_ylabel().startswith("People needing hospital")
    policies = json.loads((tmp_path / "policies.json").read_bytes())["policies"]
    assert {row["policy"] for row in policies if not row["followable"]} == {"brake"}


@pytest.mark.parametrize(
    ("rule", "problem"),
    [
        ("rows = [{levels = {masks = 1}}]", "sets masks, which this scenario does not decide"),
        ("rows = []\nsignal = 'icu'", "care.enabled"),
        ("rows = [{levels = {'distancing in north' = 1}}]", "levers.by_district"),
    ],
)
def test_a_rule_that_does_not_suit_the_scenario_is_refused_at_once(rule, problem, tmp_path):
    (file := tmp_path / "mine.toml").write_text(
        f'format = "abm-covid rule"\nkind = "table"\n{rule}'
    )
    with pytest.raises(InputError, match=problem):
        analysis.evaluate(policy=file, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_rule_that_waits_for_the_vaccine_says_so_and_advise_needs_the_share(tmp_path):
    rule = Table([Row({"distancing": 0.7})], once_vaccinated=Exit(0.1, {"masks": 1}))
    today = KNOWN.updated(FREE | dated("cases", [4, 2, 3, 6] * 7))
    how = {"as_of": "2021-07-26", "in_force": "none", "runs": 3, "out": tmp_path, **PLANS}
    analysis.evaluate(today, policy=rule, **how)
    text = text_of(tmp_path)
    assert "Instead, once 10% of people have had a vaccine dose: masks to week 4, and then" in text
    assert "This week's orders: masks." in text  # by then a third have had one
    weeks = pd.DataFrame({"week": [0, 1]} | dict.fromkeys(rl.Observation._fields[1:], 0))
    weeks = weeks.assign(masks_level=0, schools_level=0, tracing_level=0)
    advice = analysis.advise(tmp_path / "rule.toml", weeks.assign(vaccinated=[0.09, 0.1]))
    assert list(advice.tables["history"]["next_level"]) == [0.7, 0]
    with pytest.raises(InputError, match="no column 'vaccinated'"):
        analysis.advise(tmp_path / "rule.toml", weeks)


def test_if_no_orders_is_best_the_held_levers_are_lifted_too_as_they_were_in_its_runs(tmp_path):
    today = KNOWN.updated(dated("cases", [4, 2, 3, 6] * 7) | {"levers.held.masks": 1})
    how = {"as_of": "2021-07-26", "in_force": "0.5", "wtp": 1, "runs": 2, "out": tmp_path, **PLANS}
    result = analysis.evaluate(today, plan={"a": "0.3", "carry_on": "0.7"}, **how)
    advice = analysis.advise(tmp_path / "rule.toml", scenario=today, in_force="0.5", jobs=1)
    assert "This week, lift distancing and masks." in text_of(tmp_path)
    assert "Lift masks, which is at 1." in advice.summary["advice"]
    assert "carrying on" not in str(result)  # the plan has taken that name, and zero lifts


def test_a_rule_that_is_sent_on_keeps_its_warnings(tmp_path):
    study = analysis.load(Path(__file__).parents[2] / "formats/outputs-0.2.0/study")
    sent = (study.save(tmp_path / "study") / "rule.toml").rename(tmp_path / "sent.toml")
    columns = (*rl.Observation._fields[1:], "masks_level", "admissions", "hospital", "icu")
    found = analysis.advise(sent, pd.DataFrame({"week": [2]} | dict.fromkeys(columns, 0))).summary
    assert found["warnings"] == ["it was judged on weeks 1 to 2, not week 3"]
    assert "Do not lift those measures" in found["caveats"][0]


def test_a_users_own_kind_of_rule_is_kept_as_code_so_that_the_folder_opens_without_it(tmp_path):
    analysis.evaluate(set=SMALL, policy=Pulse(2), runs=2, out=tmp_path, **PLANS)
    assert b"pulse" not in (tmp_path / "policies.json").read_bytes()


def test_a_nations_figures_are_not_given_to_seven_digits():
    assert [figure(x).replace("\xa0", " ") for x in (1_723_456.7, -2.5e9, 8111.2)] == [
        "1.72 million",
        "−2.5 billion",
        "8,111",
    ]
    assert figure(846_502.3) == "847,000"


def test_no_amount_in_a_small_currency_is_in_scientific_notation():
    amounts = [1.52e13, -1.8e16, 1.43395e6]
    assert [money(x, "₫").replace("\xa0", " ") for x in amounts] == [
        "₫15.2 trillion",
        "−₫18,000 trillion",
        "₫1.43 million",
    ]
    assert [compact(x) for x in amounts] == ["15.2tn", "−18,000tn", "1.434M"]
    assert as_text(amounts[2]) == "1,433,950"


class Escaping(Person):
    variants = (Variant("first"), Variant("<nu>", cross_immunity=0.4, arrival=10))


def test_a_brief_for_no_orders_gives_its_country_variants_and_basis(tmp_path):
    nation = {"population.country": "VNM", "population.size": "all", "population.agents": 1500}
    scenario = KNOWN.updated(nation | {"name": "vn", "economics.gdp_per_person": 1e8})
    how = {"wtp": 5, "runs": 3, "person_class": Escaping, "out": tmp_path, **PLANS}
    analysis.evaluate(scenario, plan="0.3", **how)
    text = text_of(tmp_path)
    assert text.startswith("Viet") and "Give no new orders" in text
    assert "at $5 a healthy year" in text and "Acting may pay if" in text
    assert "Variants assumed: first and &lt;nu&gt;." in page_of(tmp_path)
    assert "From only 3 simulations" in text
    assert "cross_immunity=0.4" in (tmp_path / "report.html").read_text(encoding="utf-8")
