"""Serialising tasks for workers with cloudpickle. The pickles are never stored."""

import functools
import gc
import io
import logging
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from abm_covid.errors import InputError, SubclassError
from abm_covid.scenario import Scenario
from abm_covid.scenario.layers import origins_as_data
from abm_covid.scenario.portable import content_hash
from abm_covid.support.user_code import (
    PACKAGES,
    adopt,
    note_user_line,
    reduce_package,
    user_modules,
)
from analysis.execution.inputs import input_paths, relocated
from analysis.execution.store import Arrays

Task = Callable[..., Arrays]
Message = tuple[str, int, str]  # logger, level, text

_CACHED: Any = type(functools.cache(len))
_moves: ContextVar[dict[Path, Path]] = ContextVar("moves")


class PackedTask(NamedTuple):
    """A pickled call, and the hashes of the files that its scenarios read."""

    name: str
    call: bytes
    inputs: dict[str, str]


class TaskResult(NamedTuple):
    """What a task returned and logged."""

    arrays: Arrays
    messages: list[Message]


def call(function: Task, arguments: tuple) -> Arrays:
    """Run a task. Its result is the same whether it is then sent, stored or used at once."""
    try:
        # A print in the user's class must not spoil --json.
        with redirect_stdout(sys.stderr):
            result = function(*arguments)
    except SubclassError as error:
        note_user_line(error)  # its cause does not survive the way back from a worker
        raise
    arrays = {name: np.array(value) for name, value in result.items()}
    if objects := [name for name, array in arrays.items() if array.dtype.hasobject]:
        raise TypeError(f"{function.__name__} returned Python objects in {objects}: use arrays")
    return arrays


@contextmanager
def user_code_by_value(function: Task) -> Iterator[None]:
    """While this holds, `pack` sends the user's classes themselves rather than their names."""
    adopt(function)
    known = cloudpickle.list_registry_pickle_by_value()
    modules = {m.__name__: m for m in user_modules() if sys.modules.get(m.__name__) is m}
    added = [module for name, module in modules.items() if name not in known]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def pack(name: str, function: Task, arguments: tuple) -> PackedTask:
    """Pickle `function(*arguments)` as the task `name`, with the hashes of its input files."""
    buffer = io.BytesIO()
    pickler = _Pickler(buffer)
    try:
        pickler.dump((function, arguments))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"Your code cannot be sent to a worker: {error}. Open files, locks and connections "
            "inside the method that uses them, or run with --jobs 1."
        ) from error
    return PackedTask(name, buffer.getvalue(), pickler.inputs)


def open_and_run(task: PackedTask, moves: dict[Path, Path]) -> TaskResult:
    """Unpickle and run a task in a worker. `moves` maps input paths to their local copies."""
    _moves.set(moves)
    function, arguments = pickle.loads(task.call)
    _freeze_libraries()
    with _collecting_logs() as messages:
        return TaskResult(call(function, arguments), messages)


@functools.cache
def _freeze_libraries() -> None:
    """Once the first task has imported them, spare each garbage collection their objects."""
    gc.freeze()


def has_content(path: Path, digest: str) -> bool:
    """Whether `path` exists on this machine with this content hash."""
    try:
        return content_hash(path) == digest
    except OSError:
        return False


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.inputs: dict[str, str] = {}
        self._by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, CodeType):  # cloudpickle drops the file name, which errors quote
            return marshal.loads, (marshal.dumps(thing),)
        if isinstance(thing, _CACHED) and thing.__module__ in self._by_value:
            # It would go by name, and the worker may have no such module.
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if package := reduce_package(thing):
            return package
        if not isinstance(thing, Scenario):
            return super().reducer_override(thing)
        for paths in input_paths(thing).values():
            self.inputs |= {str(path): content_hash(path) for path in paths if path.exists()}
        return _rebuild_scenario, (thing.settings(), origins_as_data(thing._origins))


def _cached(function: Callable, parameters: dict[str, Any]) -> Callable:
    return functools.lru_cache(**parameters)(function)


def _rebuild_scenario(settings: dict[str, Any], origins: dict[str, Any]) -> Scenario:
    scenario = Scenario._restored(settings, origins)
    return relocated(scenario, _moves.get()) if _moves.get() else scenario


@contextmanager
def _collecting_logs() -> Iterator[list[Message]]:
    """Keep a worker's messages for the command, which shows each once."""
    messages: list[Message] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append((record.name, record.levelno, record.getMessage()))

    collector = Collector()
    loggers = [logging.getLogger(name) for name in PACKAGES]
    for logger in loggers:
        logger.setLevel(logging.INFO)
        logger.addHandler(collector)
    try:
        yield messages
    finally:
        for logger in loggers:
            logger.removeHandler(collector)
