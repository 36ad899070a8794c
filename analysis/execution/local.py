"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from abm_covid.errors import InputError, RunError
from abm_covid.support.threads import ONE_THREAD, environment
from analysis.execution.progress import listening
from analysis.execution.transport import PackedTask, TaskResult, has_content, open_and_run

_KILLED = (
    "A worker process was killed, most often for lack of memory. "
    "Try fewer --jobs or a smaller population."
)
_reports: Any = None  # in a worker, the queue that carries its progress


class LocalPool:
    """Spawned processes, which end when this one does, however it ends."""

    def __init__(self, count: int) -> None:
        self.count = count
        context = multiprocessing.get_context("spawn")
        self._reports = context.SimpleQueue()
        self._executor = ProcessPoolExecutor(count, context, _start_worker, (self._reports,))

    def submit(self, task: PackedTask) -> Future:
        """Start a task, and a process for it if none is idle."""
        try:
            with _clean_start():
                return self._executor.submit(_run, task)
        except BrokenProcessPool:
            raise RunError(_KILLED) from None

    def outcome(self, future: Future) -> TaskResult | None:
        """The outcome of a finished task."""
        try:
            return future.result()
        except BrokenProcessPool:
            raise RunError(_KILLED) from None

    def reports(self) -> Iterator[tuple[str, float]]:
        """What running tasks have said of their progress."""
        while not self._reports.empty():
            yield self._reports.get()

    def close(self) -> None:
        """End the workers now, busy or not."""
        # The executor has no public way to do this before Python 3.14.
        for process in list((self._executor._processes or {}).values()):
            process.kill()
        # A worker killed while sending leaves the executor reading until every writer is closed.
        self._executor._result_queue._writer.close()  # type: ignore[attr-defined]
        self._executor.shutdown(cancel_futures=True)
        self._reports.close()


@contextmanager
def _clean_start() -> Iterator[None]:
    """Processes started here have one thread, ignore Ctrl-C, and do not rerun the user's script."""
    main = sys.modules["__main__"]
    if can_mask := hasattr(signal, "pthread_sigmask"):
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        sys.modules["__main__"] = ModuleType("__main__")  # its classes travel by value
        with environment(ONE_THREAD):
            yield
    finally:
        sys.modules["__main__"] = main
        if can_mask:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_worker(reports: Any) -> None:
    global _reports
    _reports = reports
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run(task: PackedTask) -> TaskResult:
    for path, digest in task.inputs.items():
        if not has_content(Path(path), digest):
            raise InputError(f"{path} changed while the command was running. Run it again.")
    with listening(lambda fraction: _reports.put((task.name, fraction))):
        return open_and_run(task, {})
