"""Every baseline policy that a study compares with, each declared once.

To add one, write its `rl.Policy` and add a `Competitor` to `COMPETITORS`. It then reaches
`--baselines`, the tables, the figures and the report by its name. If its policy is a `Rule`, or is
one of `rl`'s own rules or plans, the brief can recommend it and `advise` can ask it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from abm_covid.plotting.style import GREEN, GREY, INK, ORANGE, SKY, VERMILION
from abm_covid.scenario.measures import split_key
from analysis.competitors.tuning import Tuner, in_force
from rl.policies.base import PolicyLike
from rl.policies.ladders import brake, levers_of, report9
from rl.policies.rules import Fixed, NoMeasures, Random
from rl.problem import Cell, DecisionProblem

CARRY_ON = "carry_on"
REFERENCE = "zero"
DISTILLED = "distilled"
CONTENDERS = ("adaptive", "custom")  # the policy under test: a network, or the user's own


class Look(NamedTuple):
    """How a policy is drawn. Dashes and markers tell them apart in black and white."""

    colour: str
    dashes: Any
    marker: str


@dataclass(frozen=True)
class Competitor:
    """A baseline policy.

    Attributes:
        in_words, description: What the report calls it, and a sentence on what it does.
        make: Its policy for a cell. The tuner has the problem, and the rules that need tuning.
        suits: Whether it takes part in a problem.
        complexity: Of policies with the same results, the one with the least is preferred.
        for_covid: It is a rule for COVID-19, and for other diseases runs only if it is named.
        for_distancing: What the report calls it where distancing is the only lever.
        plainly: What the brief calls it, if `in_words` would puzzle someone who is no modeller.
        tuned: It is made for each cell by a search, which drops the levers that do not pay.
    """

    in_words: str
    description: str
    make: Callable[[Tuner, Cell], PolicyLike]
    look: Look
    complexity: float
    suits: Callable[[DecisionProblem], Any] = lambda problem: True
    for_covid: bool = False
    for_distancing: str | None = None
    plainly: str | None = None
    tuned: bool = False


def _carry_on(tuner: Tuner, cell: Cell) -> Fixed:
    today = in_force(tuner.problem)
    kept = {key: level for key, level in today.items() if split_key(key)[0] in tuner.problem.levers}
    return Fixed(dict.fromkeys(tuner.problem.levers, 0.0) | kept)


COMPETITORS = {  # in the order of the tables
    "local": Competitor(
        "the rule by district",
        "Tuned levels by week, in full where a district has many cases, and less elsewhere.",
        lambda tuner, cell: tuner.rules[cell]["local"],
        Look("#AA3377", (0, (5, 1, 1, 1, 1, 1)), "*"),
        complexity=7.5,
        plainly="two tiers of districts",
        tuned=True,
        suits=lambda problem: problem.districts,
    ),
    "uniform": Competitor(
        "the best policy with one level everywhere",
        "A network that sets one level everywhere, learned from the better of ladder and schedule.",
        lambda tuner, cell: tuner.uniform[cell],
        Look("#44AA99", (0, (8, 2)), "8"),
        complexity=999,
        plainly="a computer policy",
        tuned=True,
        suits=lambda problem: problem.districts,
    ),
    "ladder": Competitor(
        "the tuned ladder",
        "Steps of measures that follow one weekly count, tuned on other outbreaks.",
        lambda tuner, cell: tuner.rules[cell]["ladder"],
        Look(INK, (0, (7, 1.5)), "P"),
        complexity=7,
        plainly="a system of alert levels",
        tuned=True,
        suits=lambda problem: problem.uses_ladder,
    ),
    "schedule": Competitor(
        "the tuned schedule",
        "Levels by week, whatever the counts, tuned on other outbreaks.",
        lambda tuner, cell: tuner.rules[cell]["schedule"],
        Look("#117733", (0, (6, 1, 2, 1)), "p"),
        complexity=6.5,
        plainly="a fixed timetable",
        tuned=True,
        suits=lambda problem: problem.uses_ladder,
    ),
    "brake": Competitor(
        "Germany's emergency brake",
        "Germany's emergency brake of 2021, which follows weekly cases.",
        lambda tuner, cell: brake(tuner.problem.maxima(cell)),
        Look("#882255", (0, (2.5, 1.2)), "<"),
        complexity=5,
        plainly="a published rule on cases",
        suits=lambda problem: problem.uses_ladder and levers_of(brake(problem.levers)),
        for_covid=True,
    ),
    "report9": Competitor(
        "Report 9's rule",
        "The rule of Imperial College's Report 9, which follows weekly ICU admissions.",
        lambda tuner, cell: report9(tuner.problem.maxima(cell)),
        Look("#999933", (0, (1, 1, 3, 1)), ">"),
        complexity=4,
        plainly="a published rule on intensive care",
        suits=lambda problem: problem.scenario.care.enabled and levers_of(report9(problem.levers)),
        for_covid=True,
    ),
    "single": Competitor(
        "the best single measure",
        "The best ladder that uses one lever alone, tuned on other outbreaks.",
        lambda tuner, cell: tuner.rules[cell]["single"],
        Look(SKY, (0, (3, 1, 1, 1, 1, 1)), "v"),
        complexity=6,
        plainly="one measure alone",
        tuned=True,
        suits=lambda problem: len(problem.levers) > 1,
    ),
    "threshold": Competitor(
        "the threshold rule",
        "The most distancing while at least k cases are active, and otherwise none. "
        "k is tuned on other outbreaks.",
        lambda tuner, cell: tuner.thresholds[cell],
        Look(ORANGE, (0, (5, 1.5)), "s"),
        complexity=3,
        plainly="a simple on-off rule",
        tuned=True,
        suits=lambda problem: "distancing" in problem.levers,
    ),
    "fixed": Competitor(
        "the fixed maximum",
        "The maximum level of every lever, every week.",
        lambda tuner, cell: Fixed(tuner.problem.maxima(cell)),
        Look(VERMILION, (0, (5, 1.5, 1, 1.5)), "^"),
        complexity=2,
        plainly="keeping everything on",
        for_distancing="fixed distancing",
    ),
    "random": Competitor(
        "the random policy",
        "A level for each lever from 0 to its maximum, drawn each week.",
        lambda tuner, cell: Random(tuner.problem.maxima(cell)),
        Look(GREEN, (0, (1.2, 1.2)), "D"),
        complexity=8,
        plainly="choosing by lot",
        for_distancing="random distancing",
    ),
    DISTILLED: Competitor(
        "the distilled rule",
        "A short table of orders, fitted to the other policies and then tuned on other outbreaks.",
        lambda tuner, cell: tuner.distilled[cell],
        Look("#6A3D9A", (0, (3.5, 1)), "d"),
        complexity=7.8,
        plainly="a tuned table of orders",
        tuned=True,
    ),
    CARRY_ON: Competitor(
        "carrying on as now",
        "The measures in force today, kept to the last decision.",
        _carry_on,
        Look("#6B4C1E", (0, (4, 1.2, 4, 3)), "H"),
        complexity=0,
        suits=in_force,  # if none is on, zero carries on
    ),
    REFERENCE: Competitor(
        "taking no measures",
        "Every lever at 0. Any isolation and quarantine that need no lever go on.",
        lambda tuner, cell: NoMeasures(),
        Look(GREY, "-", "X"),
        complexity=1,
        plainly="giving no orders",
        for_distancing="no distancing",
    ),
}


def complexity(policy: str) -> float:
    """The rank that breaks ties, least first: competitors, then users' plans, then the network."""
    if policy in COMPETITORS:
        return COMPETITORS[policy].complexity
    return 1000 + (policy == "adaptive")
