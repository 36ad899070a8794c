"""Whether a user's method only reads, so that leaving out a call to it changes nothing.

The method's bytecode is searched for any store, and for any call that is not known to be harmless.
Whatever is in doubt counts as a side effect, which only costs speed.
"""

import builtins
import dis
import inspect
import math
import numbers
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from enum import Enum
from types import CodeType, FunctionType, ModuleType, NoneType
from typing import Any

import numpy as np

from abm_covid.agents.attribute import Attribute
from abm_covid.agents.base import ColumnAgent
from abm_covid.engine.columns import ON_INFECTION, QUESTIONS, State
from abm_covid.scenario.fields import Section

_HARMLESS_FUNCTIONS = (
    *(abs, all, any, bool, float, int, isinstance, len, max, min, range, round, sum, super, type),
    *(getattr, hasattr, date, timedelta, State, np.clip, np.interp, np.where, np.mean),
    *filter(callable, vars(math).values()),
)
_HARMLESS_METHODS = frozenset(
    {*QUESTIONS[:ON_INFECTION], "draw", "person", "context", "totals_between"}
    | {"get", "items", "keys", "values", "count", "index", "startswith", "endswith", "weekday"}
)
_PLAIN_DATA = (
    *(numbers.Number, str, NoneType, range, date, timedelta, np.ndarray, np.generic),
    *(Enum, Section, ModuleType),
)
_HOLDERS = frozenset({"model", "household"})  # ours, with users' attributes on them
_OUR_ATTRIBUTES = frozenset({"name", "level", "distancing", "population", "steps", "unique_id"})
_GENERATORS = frozenset({"random", "rng"})
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR")
_LOCAL_STORES = ("STORE_FAST", "DELETE_FAST")
_OURS = ("abm_covid.", "mesa.", "builtins", "typing")


def only_reads(cls: type, method: str, users_classes: Sequence[type]) -> bool:
    """Whether a class's method has no side effect, and draws from no shared generator.

    Args:
        users_classes: All those whose methods and properties it may reach.
    """
    return _Search(users_classes).name_is_harmless(method, [cls])


def methods_that_mention(classes: Sequence[type], name: str) -> list[FunctionType]:
    """Users' methods that have a name in them or in a function of their module that they name."""

    def mentions(function: Any, seen: set[FunctionType]) -> bool:
        if not isinstance(function, FunctionType) or function in seen:
            return False
        seen.add(function)
        for code in _with_nested(function.__code__):
            if name in code.co_names or name in code.co_consts:
                return True
            if any(mentions(function.__globals__.get(other), seen) for other in code.co_names):
                return True
        return False

    return [member for member in _own_members(classes) if mentions(member, set())]


def _own_members(classes: Sequence[type], name: str | None = None) -> Iterator[Any]:
    for base in {base for cls in classes for base in cls.__mro__}:
        if not base.__module__.startswith(_OURS):
            yield from (value for key, value in vars(base).items() if name in (None, key))


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


class _Search:
    def __init__(self, users_classes: Sequence[type]) -> None:
        self._classes = users_classes
        self._seen: set[FunctionType] = set()

    def name_is_harmless(self, name: str, classes: Sequence[type]) -> bool:
        """Whether all that users' classes define under a name is."""
        return all(map(self._is_harmless, _own_members(classes, name)))

    def _is_harmless(self, value: Any) -> bool:
        if isinstance(value, property):
            return self._is_harmless(value.fget)
        if isinstance(value, staticmethod | classmethod):
            return self._is_harmless(value.__func__)
        if any(value is known for known in _HARMLESS_FUNCTIONS):
            return True
        if isinstance(value, FunctionType):
            return self._function_is_harmless(value)
        if isinstance(value, np.ufunc | Attribute):
            return True
        if isinstance(value, type):
            return issubclass(value, ColumnAgent)  # which cannot be called
        if type(value) in (tuple, list, set, frozenset):
            return all(map(self._is_harmless, value))
        if type(value) is dict:
            return all(map(self._is_harmless, value.values()))
        return isinstance(value, _PLAIN_DATA)

    def _function_is_harmless(self, function: FunctionType) -> bool:
        if function in self._seen:
            return True
        self._seen.add(function)
        try:
            enclosing = inspect.getclosurevars(function).nonlocals
        except ValueError:  # a variable that has no value yet
            return False
        scope = vars(builtins) | function.__globals__ | dict(enclosing)
        return all(
            self._code_is_harmless(code, scope, set(enclosing)) and self._uses_plainly(code)
            for code in _with_nested(function.__code__)
        )

    def _code_is_harmless(self, code: CodeType, scope: dict[str, Any], enclosing: set[str]) -> bool:
        before = None  # the value that the last instruction loaded, if that is known
        calls_of_globals = _calls_beside_shortcuts(code)
        for instruction in dis.get_instructions(code):
            operation = instruction.opname
            name = instruction.argval
            value = None
            if operation == "LOAD_GLOBAL" or (operation == "LOAD_DEREF" and name in enclosing):
                value = scope.get(name)
                is_harmless = name in scope and self._is_harmless(value)
            elif operation in _ATTRIBUTE_LOADS:
                if isinstance(before, ModuleType):
                    value = getattr(before, name, None)
                    is_harmless = name not in _GENERATORS and self._is_harmless(value)
                else:
                    is_harmless = self._attribute_is_harmless(name, _is_call(instruction))
            elif operation == "LOAD_CONST" and isinstance(name, str):  # as for `getattr`
                is_harmless = "getattr" not in code.co_names or self._attribute_is_harmless(
                    name, False
                )
            elif operation == "PUSH_NULL":  # a call of some variable; 3.13 has it for a module's
                is_harmless = before is not None or instruction.offset in calls_of_globals
            elif operation.startswith(("STORE_", "DELETE_", "IMPORT_")):
                is_own_cell = operation == "STORE_DEREF" and name in code.co_cellvars
                is_harmless = is_own_cell or operation.startswith(_LOCAL_STORES)
            else:
                is_harmless = True
            if not is_harmless:
                return False
            before = value
        return True

    def _uses_plainly(self, code: CodeType) -> bool:
        """Whether the code treats what users have set on an instance as no more than a number.

        Such a value may be any object, and so a look into it, or `+=` on it, may do anything.
        """
        kind = None  # of the last value loaded: "holder", "ours", "unknown", or None for any other
        unknown_locals = set()
        instructions = list(dis.get_instructions(code))
        for done, instruction in enumerate(instructions, start=1):
            operation = instruction.opname
            name = instruction.argval
            if operation in _ATTRIBUTE_LOADS:
                is_known = name in _OUR_ATTRIBUTES or any(hasattr(c, name) for c in self._classes)
                is_foreign = not (is_known or _is_call(instruction) or kind in ("holder", "ours"))
                if kind == "unknown" or is_foreign:
                    return False
                if name in _HOLDERS:
                    kind = "holder"
                else:
                    kind = "ours" if is_known or kind == "ours" else "unknown"
                kind = None if _is_call(instruction) else kind
            elif operation.startswith(("LOAD_FAST", "LOAD_DEREF")):
                last = name[-1] if isinstance(name, tuple) else name  # 3.13 loads two at once
                kind = "unknown" if last in unknown_locals else "holder" if last == "self" else None
            elif operation == "LOAD_GLOBAL":
                kind = "ours"  # as `_is_harmless` has seen it
            elif operation.startswith(("STORE_FAST", "STORE_DEREF")) and kind == "unknown":
                unknown_locals.add(name[0] if isinstance(name, tuple) else name)
                kind = None
            elif operation != "COPY":
                kind = None
            if kind == "unknown" and _may_index_last_value(instructions[done:]):
                return False
        in_place = any(each.opname == "BINARY_OP" and "=" in each.argrepr for each in instructions)
        return not (in_place and unknown_locals)

    def _attribute_is_harmless(self, name: str, is_call: bool) -> bool:
        if name in _GENERATORS or not self.name_is_harmless(name, self._classes):
            return False
        is_users_method = any(True for _ in _own_members(self._classes, name))
        return not is_call or is_users_method or name in _HARMLESS_METHODS


def _calls_beside_shortcuts(code: CodeType) -> set[int]:
    """Where a global `any` or `all` is called, if Python 3.14 finds that it is not the built-in."""
    test = ["LOAD_GLOBAL", "COPY", "LOAD_COMMON_CONSTANT", "IS_OP", "POP_JUMP_IF_FALSE"]
    instructions = list(dis.get_instructions(code))
    names = [instruction.opname for instruction in instructions]
    ends = range(len(test), len(names) + 1)
    return {instructions[end - 1].argval for end in ends if names[end - len(test) : end] == test}


def _is_call(instruction: dis.Instruction) -> bool:
    """Whether an attribute is loaded to be called. Python 3.12 marks that in the argument."""
    return instruction.opname == "LOAD_METHOD" or "NULL|self" in instruction.argrepr


def _may_index_last_value(instructions: Sequence[dis.Instruction]) -> bool:
    """Whether the value on top of the stack may be the `x` of an `x[...]` in what follows."""
    above = 0  # values on the stack above it
    for instruction in instructions:
        had_any = above > 0
        above += dis.stack_effect(instruction.opcode, instruction.arg, jump=False)
        if had_any and "JUMP" in instruction.opname:  # which this walk cannot follow
            return any(map(_is_indexing, instructions))
        if above <= 0 and instruction.opname != "EXTENDED_ARG":
            return had_any and _is_indexing(instruction)
    return False


def _is_indexing(instruction: dis.Instruction) -> bool:
    return instruction.opname == "BINARY_SUBSCR" or instruction.argrepr == "[]"
