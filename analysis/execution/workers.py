"""Run many tasks in this process, in local workers or on a cluster, with the same results."""

import functools
import logging
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TYPE_CHECKING, Self

from abm_covid.errors import InputError
from abm_covid.support import limits
from analysis.execution import machine, transport
from analysis.execution.extras import require_extra
from analysis.execution.local import LocalPool
from analysis.execution.progress import Progress, listening
from analysis.execution.store import Arrays, Store
from analysis.execution.transport import Message, Task

if TYPE_CHECKING:
    from analysis.execution.cluster import ClusterPool

log = logging.getLogger(__name__)
Finish = Callable[[str, Arrays], None]

_WARMING = "warming up"
_MOST_WARMED = 16  # assumed: more may not all get a task, or fit in memory


class Workers:
    """Use as a context manager: `jobs` local processes (default: all cores), or a Dask cluster.

    Processes start when first needed and serve every later `map`.
    """

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and scheduler is not None:
            raise InputError("--jobs counts local workers. With --scheduler, leave it out.")
        if jobs is not None and jobs < 1:
            raise InputError(f"--jobs {jobs}: give 1 or more.")
        most = machine.most_workers()
        self._jobs = min(jobs or machine.usable_cores(), most)
        if jobs and jobs > most:
            log.info("Using %d of %d workers: this process cannot start more.", most, jobs)
        self._scheduler = scheduler
        self._pool: LocalPool | ClusterPool | None = None
        self._largest_population = -1
        self._logged: set[Message] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def count(self) -> int:
        """How many tasks can run at once."""
        return self._jobs if self._scheduler is None else self._started().count

    def map(
        self,
        function: Task,
        tasks: Mapping[str, tuple],
        label: str = "Running",
        store: Store | None = None,
    ) -> dict[str, Arrays]:
        """Call `function(*arguments)` for each named task, and return the results in task order.

        `store` keeps each result under the function's name, the label and the task's name, which
        together must tell it from every other task of the command.
        """
        prefix = f"{function.__name__}\n{label}\n"
        stored = {name: store.load(prefix + name) for name in tasks} if store else {}
        results = {name: arrays for name, arrays in stored.items() if arrays is not None}
        waiting = {name: arguments for name, arguments in tasks.items() if name not in results}
        if results:
            log.info("%s: resuming, with %d of %d tasks done.", label, len(results), len(tasks))

        def finish(name: str, arrays: Arrays) -> None:
            if store:
                store.save(prefix + name, arrays)
            results[name] = arrays
            progress.finish(name)

        with Progress(label, list(waiting), len(tasks)) as progress:
            if self._needs_pool(waiting):
                self._run_in_pool(function, waiting, progress, finish)
            else:
                for name, arguments in waiting.items():
                    with listening(functools.partial(progress.advance, name)):
                        finish(name, transport.call(function, arguments))
        return {name: results[name] for name in tasks}

    def warm_up(self, function: Task) -> None:
        """Have each local worker call a function now, to load what later tasks need.

        This process does not wait, so the seconds that a worker takes to start pass meanwhile.
        """
        if self._scheduler is None and 1 < self._jobs <= _MOST_WARMED and self._pool is None:
            for _ in range(self._jobs):
                self._started().submit(transport.pack(_WARMING, function, ()))

    def close(self) -> None:
        """End the local workers, or leave the cluster."""
        pool = self._pool
        self._pool = None
        if pool is not None:
            pool.close()

    def _needs_pool(self, tasks: Mapping[str, tuple]) -> bool:
        if self._scheduler is not None:
            return bool(tasks)
        if len(tasks) > 1 and self._jobs > 1:
            # A recipe or a decision problem among the arguments says how large a model is built.
            sizes = (getattr(a, "agent_count", 0) for task in tasks.values() for a in task)
            self._fit_memory(max(sizes, default=0))
        return len(tasks) > 1 and self._jobs > 1

    def _fit_memory(self, population_size: int) -> None:
        if population_size <= self._largest_population:
            return
        self._largest_population = population_size
        each = machine.worker_bytes(population_size)
        free = limits.free_memory()
        if self._pool is not None:
            free += self._jobs * machine.WORKER_BYTES  # running workers hold this much already
        if self._jobs > max(1, free // each):
            self.close()
            wanted = self._jobs
            self._jobs = max(1, free // each)
            log.info(
                "Using %d of %d workers: each needs about %.1f GB, and %.1f GB is free.",
                *(self._jobs, wanted, each / 1e9, free / 1e9),
            )

    def _started(self) -> "LocalPool | ClusterPool":
        if self._pool is None and self._scheduler is not None:
            require_extra("distributed", "cluster")
            from analysis.execution.cluster import ClusterPool

            self._pool = ClusterPool(self._scheduler)
        elif self._pool is None:
            self._pool = LocalPool(self._jobs)
        return self._pool

    def _run_in_pool(
        self, function: Task, tasks: Mapping[str, tuple], progress: Progress, finish: Finish
    ) -> None:
        pool = self._started()
        waiting = deque(tasks)
        running: dict[Future, str] = {}
        try:
            with transport.user_code_by_value(function):
                while waiting or running:
                    # A short queue bounds memory, and leaves work for workers that join later.
                    while len(running) < 2 * pool.count and waiting:
                        name = waiting.popleft()
                        running[pool.submit(transport.pack(name, function, tasks[name]))] = name
                    done = wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done
                    for future in sorted(done, key=_failed):  # save what we can before raising
                        name = running.pop(future)
                        if (outcome := pool.outcome(future)) is None:
                            waiting.appendleft(name)
                        else:
                            self._log_once(outcome.messages)
                            finish(name, outcome.arrays)
                    for name, fraction in pool.reports():
                        progress.advance(name, fraction)
        except BaseException:
            self.close()
            raise

    def _log_once(self, messages: list[Message]) -> None:
        for message in messages:
            if message not in self._logged:
                self._logged.add(message)
                logger, level, text = message
                logging.getLogger(logger).log(level, "%s", text)


def _failed(future: Future) -> bool:
    return future.cancelled() or future.exception() is not None
