"""Every number in the report's answer, against sums of the model's daily table over the draws."""

import itertools
import re

import numpy as np
import pandas as pd

from analysis.health_economics.intervals import interval

OPTIONS = ("zero", "fixed", "threshold", "distilled")  # the simplest first


def by_draw(study, key, **way):
    """Each draw's mean outcomes, played again. `way` changes how health is counted."""
    kappas = pd.read_csv(study.out / "draws.csv")["disease.kappa"]
    seeds = study.table("draw_runs", key).groupby("draw").seed.agg(tuple)
    pairs = zip(seeds, kappas, strict=True)
    return pd.DataFrame(study.runs(key, s, **way, **{"disease.kappa": k}).mean() for s, k in pairs)


def best_of(study, keys):
    """In a tie, the simpler policy and the lower maximum."""
    simplest = sorted(keys, key=lambda key: ((*OPTIONS, key[2]).index(key[2]), key[0]))
    return max(simplest, key=lambda key: round(by_draw(study, key).nhb.mean(), 9))


def is_ahead(gaps):
    return interval(np.round(gaps, 9))[0] > 0


def judged(study, key, options, after):
    """The fall in the gain, if it is clear, and the lead of any option that it puts ahead."""
    before = {other: by_draw(study, other).nhb for other in options}
    fall = [after[key].mean()] * int(is_ahead(before[key] - after[key]))
    for other in sorted(options, key=lambda other: -after[other].mean()):
        was, now = before[other] - before[key], after[other] - after[key]
        if is_ahead(now) and not is_ahead(was) and is_ahead(now - was):
            return fall, [now.mean()]
    return fall, []


def check_countings(study, screen, key, options):
    """Each way of counting is simulated here, where the report only adds up stored parts."""
    gains, changed, what_ifs = [], 0, {}
    ways = itertools.product(("paper", "by_severity"), ("at_birth", "life_table"), (False, True))
    table = screen.markup[screen.markup.index('class="countings"') :]
    cells = re.findall(r"<td(?: class=.best.)?>(.*?)</td>", table, re.DOTALL)
    for cell, (illness, years_lost, tail) in zip(cells, ways, strict=True):
        way = {"economics.illness": illness, "economics.years_lost": years_lost, "tail": tail}
        nhb = {other: by_draw(study, other, **way).nhb for other in options}
        gains.append(nhb[key].mean())
        _, better = what_ifs[illness, years_lost, tail] = judged(study, key, options, nhb)
        shown = type(screen)(cell)
        shown.check(r"@(?: up to 0\.\d)?: \+#", better, needed=bool(better))
        shown.check("#", [gains[-1]])
        changed += bool(better)
    screen.text = re.sub(r"Illness is charged .*(?= If the assumptions)", "", screen.text)
    screen.check("runs from # to #", [min(gains), max(gains)], key[2] != "zero")
    screen.check(*(("under # of the # ways", [changed, 8]) if changed else ("all # ways", [8])))
    return {
        "counted by its severity": what_ifs["by_severity", "at_birth", study.charged],
        "by a life table": what_ifs["paper", "life_table", study.charged],
        "later wave is (?:not )?counted": what_ifs["paper", "at_birth", not study.charged],
    }


def check_what_ifs(study, screen, key, options):
    what_ifs = check_countings(study, screen, key, options)
    for words, factor in (("half as much", 0.5), ("twice as much", 2)):
        outcomes = {other: by_draw(study, other) for other in options}
        nhb = {k: x.dalys_averted - x.cost / (factor * key[1]) for k, x in outcomes.items()}
        what_ifs[words] = judged(study, key, options, nhb)
    for words, (fall, better) in what_ifs.items():
        effects = ["the gain falls to # healthy years"] * len(fall)
        effects += ["[^.]*? does better by # healthy years"] * len(better)
        assert bool(re.search(f"{words}, ", screen.text)) == bool(effects), words
        if effects:
            screen.check(f"{words}, {', and '.join(effects)}", [*fall, *better])
    screen.text = re.sub(r"If the worst off count for more, .*? healthy years", "", screen.text)


def check_answer(study, screen, wtp):
    weeks, tail_weeks, _, people = study.sizes
    every = [key for key in study.keys if key[1] == wtp]
    options = [key for key in every if key[2] in OPTIONS]
    key, leader = best_of(study, options), best_of(study, every)
    top, draws = key[0], by_draw(study, key)
    mean, acts = draws.mean(), key[2] != "zero"

    def lead(name):
        gap = draws.nhb - by_draw(study, (top, wtp, name)).nhb
        return gap.mean(), *interval(gap)

    def best_in(name):
        means = np.array([by_draw(study, other).nhb for other in study.rivals(key)])
        wins = np.isclose(means, means.max(axis=0))
        return (wins / wins.sum(axis=0))[study.rivals(key).index((top, wtp, name))].mean(), 4

    def up_to(name):
        other = best_of(study, [k for k in options if k[0] != top])
        assert other[2] == name
        return other[0], by_draw(study, other).nhb.mean()

    assert screen.first_policy == key[2]
    # The rule itself is played as it is printed, in the tests of the brief.
    screen.text = re.sub("Week 1 begins.*?(?= It saves)", "", screen.text)
    check_what_ifs(study, screen, key, options)
    screen.check("is worth #", [wtp])
    screen.check("then costs # years", [mean.dalys], not acts)
    at_stake = by_draw(study, (top, wtp, "zero")).dalys.mean()
    screen.check("saves # healthy years .DALYs., of #", [mean.dalys_averted, at_stake], acts)
    screen.check("averts # deaths and #", [mean.all_deaths_averted, mean.all_averted], acts)
    screen.check("costs # or # a resident", [mean.cost, mean.cost / people], acts)
    screen.check("gains # healthy years, worth #", [mean.nhb, mean.nhb * wtp], acts)
    screen.check("lies between # and #", interval(draws.nhb), acts)
    screen.check("paid for itself in #", [np.mean(draws.nhb > 0)], acts)
    screen.check(r"lead over @ is # healthy years \( interval # to #\)", lead, False)
    more = by_draw(study, leader).nhb - draws.nhb
    share = more.mean() / by_draw(study, leader).loss.mean()
    screen.check("up to level #(?= gains)", [leader[0]], leader[0] != top)
    sentence = r"gains # more healthy years \( interval # to #\), which is #"
    screen.check(sentence, [more.mean(), *interval(more), share], leader != key)
    screen.check("@ is best in # of # draws", best_in)
    screen.check("own values it gains #", [study.runs(key).nhb.mean()])
    screen.check("After week #", [weeks])
    screen.check("still infected in #", [mean.alive_at_end], mean.alive_at_end > 0)
    screen.check("count the # weeks that follow", [tail_weeks], study.charged)
    screen.check("next # weeks cost #", [tail_weeks, mean.tail_dalys], not study.charged)
    screen.check("Up to level #, @ is best and gains #", up_to, acts and len(study.keys) > 6)
    screen.is_done()
    return key, mean


def test_every_number_in_the_answer_is_a_sum_of_days(study, screen_of):
    weeks, _, _, people = study.sizes
    page = (study.out / "report.html").read_text(encoding="utf-8")
    top = page[page.index("<header>") : page.index("</section>", page.index('id="answer"'))]
    top = re.sub('<section id="brief">.*?</nav>', "", top, flags=re.DOTALL)  # tested with the brief
    articles = re.findall(r"<article.*?</article>", top, re.DOTALL)
    rest = screen_of(re.sub(r"<article.*?</article>", "", top, flags=re.DOTALL))
    rest.check("# ways", [6])
    rest.check("# simulated outbreaks among # residents, for # weeks", [8, people, weeks])
    wtps = sorted({key[1] for key in study.keys})
    for wtp, article in zip(wtps, articles, strict=True):
        key, mean = check_answer(study, screen_of(article), wtp)
        if len(wtps) > 1:
            level = "–" if key[2] == "zero" else f"{key[0]:g}"
            row = rf"\${wtp:,.0f} @ {level} # #"
            rest.check(row, lambda name: [mean.dalys_averted, mean.cost] * (name == key[2]))  # noqa: B023
    rest.is_done()
