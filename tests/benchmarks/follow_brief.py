"""Follow a brief as it is printed, and see whether it gives what it promises.

    python tests/benchmarks/follow_brief.py RESULTS [SAMPLES] [SCENARIO]

The rule is read from the text of brief.html alone, by code that shares nothing with what wrote it.
It is then played on seeds and draws that the study never used. A study from today needs its
SCENARIO, with the measures in force as levers.past, to fit the outbreak again.
"""

import html
import math
import re
import sys
from pathlib import Path

import numpy as np

import analysis
import rl
from abm_covid import EpidemicModel
from analysis.forecasting import Ensemble

LEVERS = {"school closure": "schools", "test-and-trace": "tracing"}
COUNTS = {
    "cases reported in the past week": "cases",
    "cases reported in the past four weeks": "month_cases",
    "active cases": "active",
    "hospital admissions": "admissions",
    "admissions to intensive care": "icu_admissions",
    "hospital beds in use": "hospital",
    "intensive care beds in use": "icu",
}
SCALES = {"": 1, "million": 1e6, "billion": 1e9, "trillion": 1e12}
NUMBER = r"−?[\d,]+(?:\.\d+)?(?:\s(?:million|billion|trillion))?"


def text_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def number(text):
    digits, *scale = text.split()
    return float(digits.replace(",", "").replace("−", "-")) * SCALES["".join(scale)]


def read_orders(text):
    """As in "lockdown (distancing 70%); masks in north and south; tracing at 50% elsewhere"."""
    levels = {}
    for order in text.split("; ") if text != "none" else ():
        order = order.removesuffix(" elsewhere")
        named = re.fullmatch(rf".*? \((.+?) ({NUMBER})%\)(?: in (.+))?", order)
        plain = re.fullmatch(rf"(no )?(.+?)(?: at ({NUMBER})%)?(?: in (.+))?", order)
        if named:
            lever, percent, where = named.groups()
        else:
            is_off, lever, percent, where = plain.groups()
            percent = "0" if is_off else percent or "100"
        lever = LEVERS.get(lever, lever.replace(" ", "_"))
        for district in re.split(", | and ", where) if where else [None]:
            levels[f"{lever} in {district}" if district else lever] = float(f"{percent}e-2")
    return levels


def read_weeks(text):
    first, _, last = text.removesuffix(" on").partition("–")
    return int(first), math.inf if text.endswith(" on") else int(last or first)


def holds(when, count):
    ends = list(map(number, re.findall(NUMBER, when)))
    if when in ("", "any"):
        return True
    if when.endswith("or more"):
        return count >= ends[0]
    if when.startswith("under"):
        return count < ends[0]
    return ends[0] <= count < ends[1] if "under" in when else ends[0] <= count <= ends[-1]


class PrintedRule(rl.Policy):
    """What a person would do who has the page, the weekly counts, and nothing else."""

    def __init__(self, page):
        self.how = text_of(re.search(r'<p class="how">(.*?)</p>', page, re.S)[1])
        table = re.search(r'<table class="orders">.*?<tbody>(.*?)</tbody>', page, re.S)
        rows = re.findall(r"<tr.*?</tr>", table[1], re.S) if table else []
        cells = [list(map(text_of, re.findall(r"<td>(.*?)</td>", row))) for row in rows]
        self.lines = [(*read_weeks(x[0]), "".join(x[1:-1]), read_orders(x[-1])) for x in cells]
        self.signal = next((name for words, name in COUNTS.items() if words in self.how), "cases")
        stay = re.search(r"stay at least (\d+) weeks", self.how)
        self.least_stay = int(stay[1]) if stay else 1
        later = rf"Instead, once ({NUMBER})% of people have had a vaccine dose: (.*?)"
        self.later = re.search(rf"{later}(?: to week (\d+), and then none)?\.</td>", page)

    def start(self, seed, population):
        self.step, self.weeks_on_step = 0, math.inf

    def level(self, seen):
        if self.later and seen.vaccinated >= float(f"{self.later[1]}e-2"):
            is_over = seen.week + 1 > int(self.later[3] or 0)
            return {} if is_over else read_orders(text_of(self.later[2]))
        lines = [line[2:] for line in self.lines if line[0] <= seen.week + 1 <= line[1]]
        if not lines:
            return {}
        if lines[0][0] == "lowest step":
            return self.on_steps(lines, getattr(seen, self.signal))
        if "each district's" not in self.how:
            [orders] = [x for when, x in lines if holds(when, getattr(seen, self.signal))]
            return orders
        local, levels = seen.districts, {}
        counts = getattr(local, self.signal)
        if "mean of the past week's cases" in self.how:
            counts = (local.cases + local.month_cases / 4) / 2
        per = number(re.search(rf"per ({NUMBER}) residents", self.how)[1])
        for name, count, people in zip(local.names, counts, local.people, strict=True):
            [orders] = [x for when, x in lines if holds(when, count * per / people)]
            levels |= {f"{lever} in {name}": level for lever, level in orders.items()}
        return levels

    def on_steps(self, lines, count):
        ends = [[*map(number, re.findall(NUMBER, when)), 0, 0][:2] for when, _ in lines]
        step = self.step
        if self.weeks_on_step >= self.least_stay:
            while step + 1 < len(lines) and count >= ends[step + 1][0]:
                step += 1
            while count < ends[step][1]:
                step -= 1
        self.weeks_on_step = 1 if step != self.step else self.weeks_on_step + 1
        self.step = step
        return lines[step][1]


def promise(page):
    """The page's WTP, and its gain with the ends of its interval."""
    sentence = rf"at \D*({NUMBER}) a healthy year, it gains ({NUMBER}) healthy years"
    found = re.search(rf"{sentence} \(95% interval ({NUMBER}) to ({NUMBER})\)", text_of(page))
    return list(map(number, found.groups()))


def gains(folder, samples):
    """The printed rule's gain over what the page compares it with, on new seeds and draws."""
    page, result = Path(folder, "brief.html").read_text(encoding="utf-8"), analysis.load(folder)
    scenario, start, wtp = result.scenario, None, promise(page)[0]
    if as_of := result.summary.get("as_of"):
        ensemble = Ensemble.fit(sys.argv[3], as_of)
        scenario, start = ensemble.recipe.scenario, ensemble.start
    kept = re.search(r"Carrying on keeps, to week \d+: (.*?)\. ", text_of(page))
    policies = PrintedRule(page), rl.Fixed(read_orders(kept[1]) if kept else 0)
    model, found = EpidemicModel(scenario), []
    for seed in range(10**9, 10**9 + samples):
        if scenario.uncertainty:
            model = EpidemicModel(scenario.draw(seed))
        losses = []
        for policy in policies:
            run = rl.play(model, policy, seed, tail=scenario.episode.charge_tail, start=start)
            losses.append(sum(x.dalys + x.cost / wtp for x in [*run.weeks, run.tail] if x))
        found.append(losses[1] - losses[0])
    return np.array(found)


if __name__ == "__main__":
    _, gain, low, high = promise(Path(sys.argv[1], "brief.html").read_text(encoding="utf-8"))
    found = gains(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 200)
    error = found.std(ddof=1) / math.sqrt(len(found))
    print(f"The brief promises {gain:,.1f} DALYs ({low:,.1f} to {high:,.1f}).")
    print(f"Followed as printed: {found.mean():,.1f} (standard error {error:,.1f}).")
    sys.exit(not low <= found.mean() <= high)
