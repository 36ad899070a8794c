"""The output folder of a command: locked, resumable, and never mixed with other results."""

import json
import logging
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

import filelock

from abm_covid.errors import InputError, RunError
from abm_covid.scenario import portable
from analysis.execution import manifest as manifests
from analysis.execution import tables
from analysis.execution.files import atomic, writing_to
from analysis.execution.manifest import Manifest, read_manifest
from analysis.execution.store import Store

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_WORK = ".abm-covid-work"
_LOCK = ".abm-covid-lock"
_LITTER = (_WORK, _LOCK, ".DS_Store", "Thumbs.db", "lost+found")


class OutputFolder:
    """Use as a context manager. Leaving it without an error marks the folder complete.

    Nothing is removed or written until the first result arrives, so a command that fails on its
    input leaves the folder as it was, even with `overwrite`.

    Args:
        manifest: From `new_manifest`. A folder with the same one is resumed.
        overwrite: Replace other results there instead of refusing.
    """

    def __init__(self, path: str | Path, manifest: Manifest, overwrite: bool = False) -> None:
        self.path = Path(path).expanduser()
        self.manifest = manifest
        self._overwrite = overwrite
        self._replaced_files: list[str] = []
        self._begun = False
        self._packed: portable.Packed | None = None
        self._work = self.path / _WORK
        self.store = Store(self._work / "checkpoints", self._begin)

    @classmethod
    def reopen(cls, path: str | Path, command: str | None = None) -> Self:
        """A completed folder, to add files to it or to write them again."""
        return cls(path, read_manifest(Path(path).expanduser(), command))

    @property
    def complete(self) -> bool:
        """Whether the same command has already run to its end here."""
        return bool(self.manifest["complete"])

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(self._locked())
            self._inspect()
            self._unlock = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._unlock:
            if error is None:
                self._begin()
                self.manifest["complete"] = True
                self._save_manifest()
                shutil.rmtree(self._work, ignore_errors=True)
            elif isinstance(error, KeyboardInterrupt | RunError):
                error.add_note(f"The same command resumes from what is saved in {self.path}.")

    def write_bytes(self, name: str, data: bytes) -> Path:
        """Write a file. `name` may lie in a subfolder."""
        with self.open(name) as file:
            file.write(data)
        return self.path / name

    def write_text(self, name: str, text: str) -> Path:
        """Write UTF-8 text."""
        return self.write_bytes(name, text.encode())

    def write_csv(self, name: str, frame: "pd.DataFrame") -> Path:
        """Write a table without its index. Read it back with `read_csv`."""
        with self.open(name) as file:
            tables.write_csv(file, frame)
        return self.path / name

    def write_copy(self, name: str, original: Path) -> None:
        """Copy an input. One that has since been deleted is left out, with a warning."""
        target = self.path / name
        if not original.is_file():
            log.warning("Warning: %s is gone, so %s has no copy of it.", original, self.path)
        elif target.is_file() and portable.content_hash(target) == portable.content_hash(original):
            self._list(name)
        else:
            with self.open(name) as file:
                file.write(original.read_bytes())

    def write_figure(self, name: str, figure: "Figure") -> None:
        """Write `name`.png and `name`.svg, with the same bytes every time."""
        import matplotlib  # deferred: workers import this package and draw nothing
        import numpy as np

        with self.open(f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=150)
        # An SVG's ids are hashes of printed numbers.
        steady = matplotlib.rc_context({"svg.hashsalt": name})
        with self.open(f"{name}.svg") as file, steady, np.printoptions(legacy=False):
            figure.savefig(file, format="svg", metadata={"Date": None})

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """A binary file that appears under `name` once it is whole."""
        with atomic(self._claim(name), self._work) as file:
            yield file

    @contextmanager
    def staged(self, name: str = "") -> Iterator[Path]:
        """An empty folder for code that writes its own files. They then move under `name`."""
        self._begin()
        with writing_to(self.path / name), tempfile.TemporaryDirectory(dir=self._work) as scratch:
            stage = Path(scratch) / "files"
            stage.mkdir()
            yield stage
            for file in sorted(path for path in stage.rglob("*") if path.is_file()):
                target = self._claim((name / file.relative_to(stage)).as_posix())
                target.parent.mkdir(parents=True, exist_ok=True)
                file.replace(target)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Hold a lock that the system releases if this process is killed."""
        lock = filelock.FileLock(self.path / _LOCK, blocking=False)
        with writing_to(self.path):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.path} is a file. Give --out a folder.")
            created = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except filelock.Timeout:
                raise InputError(
                    f"{self.path} is in use by another command. Wait, or choose another --out."
                ) from None
        try:
            yield
        finally:
            with suppress(OSError):
                (self.path / _LOCK).unlink()
            lock.release()
            with suppress(OSError):
                for path in created:
                    path.rmdir()  # only if nothing was written

    def _inspect(self) -> None:
        """Resume if the manifests match; otherwise refuse, unless overwriting."""
        old, problem = self._existing()
        if old is not None and problem is None:
            self.manifest |= {key: old[key] for key in ("complete", "files")}
            return
        if problem and not self._overwrite:
            raise InputError(f"{problem} Choose another --out, or add --overwrite.")
        self._replaced_files = old["files"] if old else []
        self.store.readable = False

    def _existing(self) -> tuple[Manifest | None, str | None]:
        """The folder's manifest, if any, and the reason why it cannot be resumed, if any."""
        if not (self.path / manifests.FILE_NAME).exists():
            names = sorted(path.name for path in self.path.iterdir() if path.name not in _LITTER)
            return None, f"{self.path} holds other files ({_some(names)})." if names else None
        try:
            old = manifests.load(self.path)
        except InputError as error:
            return None, str(error)
        if old["command"] != self.manifest["command"]:
            return old, f"{self.path} holds the results of `{old['command']}`."
        changes = manifests.changes(old, self.manifest)
        return old, f"{self.path} holds other results: {_some(changes)}." if changes else None

    def _begin(self) -> None:
        if self._begun:
            return
        if isinstance(self.manifest.get("scenario"), dict):
            self._packed = portable.packed(self.manifest["scenario"], self._was_used, self.path)
        copies = self._packed.copies if self._packed else {}
        # The scenario may be that of the results which are being replaced.
        in_use = {original.resolve() for original in copies.values()}
        with writing_to(self.path):
            if not self.store.readable:
                shutil.rmtree(self._work, ignore_errors=True)
                for name in self._replaced_files:
                    if (self.path / name).resolve() in in_use:
                        self.manifest["files"] = sorted({*self.manifest["files"], name})
                    else:
                        self._remove(name)
            self._save_manifest()
        self._begun = self.store.readable = True
        for name, original in copies.items():
            self.write_copy(name, original)
        for path in self._packed.too_large if self._packed else ():
            log.info("%s is too large to copy into %s, whose advice needs it.", path, self.path)

    def _was_used(self, key: str, path: Path) -> bool:
        """Whether an input is still as it was when the results were made."""
        if portable.is_unchanged(self.manifest.get("inputs"), key, path):
            return True
        log.warning("Warning: %s has changed, so %s has no copy of it.", path, self.path)
        return False

    def _remove(self, name: str) -> None:
        root = self.path.resolve()
        file = (root / name).parent.resolve() / Path(name).name
        if file.parent.is_relative_to(root) and file.is_file():
            file.unlink()
            with suppress(OSError):
                for parent in file.relative_to(root).parents[:-1]:
                    (root / parent).rmdir()

    def _claim(self, name: str) -> Path:
        """List a file in the manifest before it exists."""
        self._begin()
        target = self.path / name
        if name not in self.manifest["files"] and target.exists() and not self._overwrite:
            raise InputError(f"{target} was not written by abm-covid. Move it away.")
        self._list(name)
        return target

    def _list(self, name: str) -> None:
        if name not in self.manifest["files"]:
            self.manifest["files"] = sorted([*self.manifest["files"], name])
            self._save_manifest()

    def _save_manifest(self) -> None:
        stored = self.manifest | ({"scenario": self._packed.settings} if self._packed else {})
        with atomic(self.path / manifests.FILE_NAME, self._work) as file:
            file.write(json.dumps(stored, indent=2).encode() + b"\n")


def _some(items: list[str], shown: int = 4) -> str:
    more = f"; and {len(items) - shown} more" if len(items) > shown else ""
    return "; ".join(items[:shown]) + more
