"""Workers of a Dask cluster, which need share no disk with this machine."""

import logging
import queue
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from pathlib import Path
from typing import NamedTuple

import distributed

from abm_covid.errors import InputError, RunError
from abm_covid.scenario.portable import files_of
from analysis.execution.manifest import package_versions
from analysis.execution.progress import listening
from analysis.execution.transport import PackedTask, TaskResult, has_content, open_and_run

CONNECT_SECONDS = 10
_CHUNK_BYTES = 32_000_000
_COUNT_EVERY_SECONDS = 2

log = logging.getLogger(__name__)
# A model and torch's random state belong to a process, so its tasks take turns.
_one_task_at_a_time = threading.Lock()


class MissingInputs(NamedTuple):
    """A worker's answer when it cannot see a task's inputs."""

    address: str
    worker_id: str
    inputs: dict[str, str]


class ClusterPool:
    """A connection to a scheduler. Workers may join and leave at any time."""

    def __init__(self, address: str) -> None:
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error}). "
                "Give the address that `dask scheduler` prints, as in tcp://127.0.0.1:8786."
            ) from None
        self._executor = self._client.get_executor(pure=False)
        self._versions = package_versions()
        self._sent: set[tuple[str, str]] = set()
        self._count = -1
        self._counted_at = -float("inf")
        self._topic = f"abm-covid-{uuid.uuid4().hex}"
        self._reports: queue.SimpleQueue = queue.SimpleQueue()
        self._client.subscribe_topic(self._topic, lambda event: self._reports.put(event[1]))

    @property
    def count(self) -> int:
        """The worker processes there now, or 1 while there are none."""
        if time.monotonic() - self._counted_at > _COUNT_EVERY_SECONDS:
            self._check_connected()
            try:
                threads = self._client.nthreads()
            except (OSError, CancelledError):
                raise self._lost() from None
            if not threads and self._count != 0:
                log.info("Waiting for workers to join %s.", self._address)
            if self._count <= 0 and any(count > 1 for count in threads.values()):
                log.info("Each worker process runs one task at a time: use --nthreads 1.")
            self._count = len(threads)
            self._counted_at = time.monotonic()
        return max(1, self._count)

    def submit(self, task: PackedTask) -> Future:
        """Start a task."""
        self._check_connected()
        return self._executor.submit(_run, task, self._versions, self._topic)

    def outcome(self, future: Future) -> TaskResult | None:
        """The outcome of a finished task, or None if it must be submitted again."""
        try:
            answer = future.result()
        except distributed.KilledWorker:
            raise RunError(
                "One task has killed several Dask workers, most often for lack of memory. "
                "Give each worker more."
            ) from None
        except (CancelledError, distributed.comm.CommClosedError):
            raise self._lost() from None
        except ModuleNotFoundError as error:
            raise InputError(
                f"--scheduler: a worker cannot import {error.name}. Install it on every worker."
            ) from None
        if not isinstance(answer, MissingInputs):
            return answer
        for path, digest in answer.inputs.items():
            if (answer.worker_id, digest) not in self._sent:
                self._send(Path(path), digest, answer)
        return None

    def reports(self) -> Iterator[tuple[str, float]]:
        """What running tasks have said of their progress."""
        while not self._reports.empty():
            yield self._reports.get()

    def close(self) -> None:
        """Withdraw this command's tasks, and leave the cluster running."""
        chatter = logging.getLogger("distributed.client")
        was_disabled = chatter.disabled
        chatter.disabled = True  # it is verbose on a lost scheduler
        try:
            self._client.close()
        finally:
            chatter.disabled = was_disabled

    def _send(self, path: Path, digest: str, asker: MissingInputs) -> None:
        def on_worker(*call: object) -> None:
            self._client.run(*call, workers=[asker.address])

        upload = uuid.uuid4().hex
        if not has_content(path, digest):
            raise InputError(f"{path} changed while the command was running. Run it again.")
        try:
            for file in files_of(path):
                name = file.relative_to(path.parent).as_posix()
                with file.open("rb") as stream:
                    on_worker(_append, upload, name, stream.read(_CHUNK_BYTES))
                    while chunk := stream.read(_CHUNK_BYTES):
                        on_worker(_append, upload, name, chunk)
            on_worker(_accept, upload, path.name, digest)
        except OSError as error:
            if asker.address in self._client.nthreads():  # else it left, and another will ask
                raise RunError(f"{path} could not be sent to {asker.address}: {error}") from None
        self._sent.add((asker.worker_id, digest))

    def _check_connected(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def _lost(self) -> RunError:
        return RunError(f"The connection to the Dask scheduler at {self._address} was lost.")


def _run(task: PackedTask, versions: dict[str, str], topic: str) -> TaskResult | MissingInputs:
    worker = distributed.get_worker()
    _check_versions(versions, worker.address)
    moves = {}
    missing = {}
    for name, digest in task.inputs.items():
        if copies := list((_inbox(worker) / digest).glob("*")):
            moves[Path(name)] = copies[0]
        elif not has_content(Path(name), digest):
            missing[name] = digest
    if missing:
        return MissingInputs(worker.address, worker.id, missing)
    with _one_task_at_a_time, listening(lambda done: worker.log_event(topic, (task.name, done))):
        return open_and_run(task, moves)


def _check_versions(wanted: dict[str, str], address: str) -> None:
    """Other versions could give other results, which the manifest would not show."""

    def release(package: str, versions: dict[str, str]) -> str:
        version = versions.get(package, "missing").partition("+")[0]
        return version.rpartition(".")[0] if package == "python" else version

    for package in wanted:
        here = release(package, package_versions())
        there = release(package, wanted)
        if here != there:
            raise InputError(
                f"--scheduler: {package} is {here} on the worker at {address} and {there} on "
                "this machine. Install the same versions everywhere."
            )


def _inbox(worker: distributed.Worker) -> Path:
    return Path(worker.local_directory) / "abm-covid"  # Dask removes it with the worker


def _append(upload: str, name: str, chunk: bytes, dask_worker: distributed.Worker) -> None:
    file = _inbox(dask_worker) / upload / name
    file.parent.mkdir(parents=True, exist_ok=True)
    with file.open("ab") as stream:
        stream.write(chunk)


def _accept(upload: str, name: str, digest: str, dask_worker: distributed.Worker) -> None:
    inbox = _inbox(dask_worker)
    (inbox / upload).mkdir(parents=True, exist_ok=True)
    if not (inbox / upload / name).exists():  # an empty folder
        (inbox / upload / name).mkdir()
    if not (inbox / digest).exists():
        (inbox / upload).rename(inbox / digest)
