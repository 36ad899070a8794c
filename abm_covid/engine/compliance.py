"""Whom isolation, quarantine, distancing and school closure cover, and who complies."""

import math

import numpy as np

from abm_covid.engine import keyed, reaction
from abm_covid.engine.callbacks import ask, memoised_answer
from abm_covid.engine.columns import (
    COMPLIANCE,
    DEAD,
    DISTANCING,
    DISTANCING_LEVER,
    HOME,
    ISOLATION,
    NO_MEASURE,
    QUARANTINE,
    SCHOOL,
    SCHOOL_RANKS,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined
from abm_covid.engine.ledger import COLUMN

_voluntary_level = inlined(reaction.voluntary_level)
_with_order = inlined(reaction.with_order)


@compiled
def set_distancing(outbreak: Outbreak) -> None:
    """Add those who distance unasked today to those who are told to, district by district."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    cases = 0.0
    for day in range(max((now.step >> 1) - reaction.MEMORY_DAYS, 0), now.step >> 1):
        cases += outbreak.ledger[day, COLUMN.cases]
    unasked = _voluntary_level(cases, rules.people, rules.reaction, rules.noticed_weekly_cases)
    overall = _distancing_share(rules, unasked, outbreak.levers[DISTANCING_LEVER].level)
    if rules.reaction:
        now.distancing = True
        now.compliance[DISTANCING] = overall
    for index in range(len(outbreak.districts)):
        district = outbreak.districts[index]
        own = _distancing_share(rules, unasked, district.distancing)
        district.complying = own / overall if overall else 1.0


@inlined
def _distancing_share(rules: np.record, unasked: float, level: float) -> float:
    return _with_order(unasked, min(level * rules.distancing_strength, 1.0), rules.overlap)


@inlined
def covers(outbreak: Outbreak, measure: int, row: int) -> bool:
    """Whether a measure applies to someone in this step."""
    now = outbreak.now[0]
    person = outbreak.people[row]
    if measure == ISOLATION:
        return now.step < person.isolated_until
    if measure == QUARANTINE:
        return now.step < person.quarantined_until
    if measure == DISTANCING:
        return now.distancing
    if person.closure != measure:
        return False
    turn = person.school_rank / SCHOOL_RANKS + now.first_school
    level = now.schools_level
    if len(outbreak.districts):
        level = outbreak.districts[outbreak.district_of[row, SCHOOL]].schools_level
    closed_by_lever = turn - int(turn) < level
    return closed_by_lever or (now.triggered and outbreak.rules[0].school_closure)


@inlined
def compliance(outbreak: Outbreak, measure: int, row: int) -> float:
    """A person's own answer if they gave one, and otherwise the measure's level."""
    answers = outbreak.questions.compliance
    if len(answers) and answers[row].morning == outbreak.questions.asking[0].morning:
        chance = answers[row].chances[measure]
        if not math.isnan(chance):
            return chance
    level = outbreak.now[0].compliance[measure]
    return memoised_answer(outbreak, COMPLIANCE, row, 0, measure, level)


@compiled
def measure_followed(outbreak: Outbreak, row: int) -> int:
    """The first measure that a person complies with in this step."""
    for measure in range(NO_MEASURE):
        if covers(outbreak, measure, row):
            luck = keyed.draw(outbreak.now[0], row, keyed.COMPLY + measure)
            chance = compliance(outbreak, measure, row)
            if measure == DISTANCING and len(outbreak.districts):  # their answer is to the mean
                chance *= outbreak.districts[outbreak.district_of[row, HOME]].complying
            if luck < chance:
                return measure
    return NO_MEASURE


@inlined
def list_as_concerned(outbreak: Outbreak, row: int) -> None:
    """Put someone on today's list for `ask_the_concerned`, unless they are on it."""
    questions = outbreak.questions
    asking = questions.asking[0]
    answers = questions.compliance[row]
    if answers.morning != asking.morning:
        answers.morning = asking.morning
        for measure in range(NO_MEASURE):
            answers.chances[measure] = np.nan
        questions.concerned[asking.concerned] = row
        asking.concerned += 1


@compiled
def ask_the_concerned(outbreak: Outbreak, first: int) -> None:
    """Ask those listed, from one on, about each unanswered measure that covers them."""
    questions = outbreak.questions
    asking = questions.asking[0]
    for measure in range(NO_MEASURE):
        count = 0
        for index in range(first, asking.concerned):
            row = questions.concerned[index]
            unasked = math.isnan(questions.compliance[row].chances[measure])
            if unasked and outbreak.people[row].state != DEAD and covers(outbreak, measure, row):
                questions.people[count] = row
                questions.details[count] = measure
                questions.answers[count] = compliance(outbreak, measure, row)
                count += 1
        ask(outbreak, COMPLIANCE, count)
        for index in range(count):
            answers = questions.compliance[questions.people[index]]
            answers.chances[measure] = questions.answers[index]


@compiled
def level_achieved(outbreak: Outbreak) -> float:
    """Today's mean compliance with distancing, among the living."""
    level = outbreak.now[0].compliance[DISTANCING]
    excess = 0.0
    living = 0
    rules = outbreak.rules[0]
    differ = rules.overridden[COMPLIANCE] or rules.declared[COMPLIANCE]
    for row in range(len(outbreak.people) if differ else 0):
        if outbreak.people[row].state != DEAD:
            excess += compliance(outbreak, DISTANCING, row) - level
            living += 1
    return level + excess / max(living, 1)
