"""Calling back into Python for the `Person` methods that a subclass overrides.

A question is the number of such a method. The kernel lists the people and their built-in answers in
`questions`, calls Python once for the whole list, and reads the answers back. A method with
`depends_on` is memoised instead, in a hash table with linear probing.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from abm_covid.engine import keyed
from abm_covid.engine.columns import (
    BY_AGE,
    BY_DAY,
    BY_DOSES,
    BY_VACCINE,
    BY_VARIANT,
    FIRST_ATTRIBUTE_BIT,
    Outbreak,
)
from abm_covid.engine.compiling import compiled, inlined, llvm_intrinsic
from abm_covid.engine.doses import ANY_VACCINE, latest_dose

ONE_TO_MEMOISE = -1  # in place of a count: the question is in `asking`


@llvm_intrinsic
def _call(typing_context: Any, address: Any, question: Any, count: Any) -> Any:
    """Call the C function `void(int64, int64)` at an address, which keeps the caller cacheable."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 2)
        builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@inlined
def ask(outbreak: Outbreak, question: int, count: int) -> None:
    """Let Python replace the first `count` answers. It clears `halted` unless it fails."""
    now = outbreak.now[0]
    rules = outbreak.rules[0]
    if rules.overridden[question] and count > 0 and not now.halted:
        now.halted = True
        _call(rules.callback, question, count)


@inlined
def memoised_answer(
    outbreak: Outbreak, question: int, row: int, course: int, detail: int, base: float
) -> float:
    """The result of a person's `depends_on` method, or the built-in `base` if they have none.

    Args:
        course: 2 * variant + symptomatic.
        detail: The method's argument: 1 + steps since infection, the measure, or else 0.
    """
    if not outbreak.rules[0].declared[question]:
        return base
    return _look_up_answer(outbreak, question, row, course, detail, base)


@compiled
def _look_up_answer(
    outbreak: Outbreak, question: int, row: int, course: int, detail: int, base: float
) -> float:
    questions = outbreak.questions
    now = outbreak.now[0]
    person = outbreak.people[row]
    class_ = questions.class_of[row] if len(questions.class_of) else 0
    facts = questions.facts[class_, question]
    if not facts:
        return base
    day = now.step >> 1
    known = 0
    if facts & BY_AGE:
        known |= person.age
    if facts & (BY_DOSES | BY_VACCINE):
        doses, vaccine, _ = latest_dose(outbreak, row, ANY_VACCINE)
        known |= doses << 48
        if facts & BY_VACCINE:
            known |= vaccine << 16
    if facts & BY_VARIANT or detail:  # the built-in infectivity on other days follows the course
        known |= course << 24
    if facts & BY_DAY:
        known |= day << 32
    key = keyed.fingerprint(class_ << 32 | question << 16 | detail, known, base)
    for attribute in range(len(outbreak.attributes)):
        if facts >> (FIRST_ATTRIBUTE_BIT + attribute) & 1:
            key = keyed.with_value(key, outbreak.attributes[attribute, row])
    table = questions.remembered
    asking = questions.asking[0]
    slot = int(keyed.uniform(key) * len(table))
    while table[slot].key != key and table[slot].key != 0:
        slot = (slot + 1) & (len(table) - 1)
    asking.uses += 1
    if table[slot].key == key and asking.uses & (asking.uses - 1):  # each 2^n-th use is checked
        return table[slot].answer
    asking.person = row
    asking.detail = detail
    asking.base = base
    return _ask_and_store(outbreak, question, slot, key)


@compiled
def _ask_and_store(outbreak: Outbreak, question: int, slot: int, key: np.uint64) -> float:
    now = outbreak.now[0]
    questions = outbreak.questions
    table = questions.remembered
    asking = questions.asking[0]
    is_new = table[slot].key != key
    asking.answer = np.nan if is_new else table[slot].answer
    if not now.halted:
        now.halted = True
        _call(outbreak.rules[0].callback, question, ONE_TO_MEMOISE)
    if now.halted:
        return asking.base
    table[slot].key = key
    table[slot].answer = asking.answer
    asking.remembered += is_new
    if 2 * asking.remembered > len(table):  # most are of past days or levels by now
        asking.remembered = 0
        for index in range(len(table)):
            table[index].key = 0
    return asking.answer
