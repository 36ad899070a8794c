"""What a running job works with: its workers, its checkpoints and its output folder."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from abm_covid.scenario import portable
from analysis.execution import OutputFolder, Recipe, Store, Workers
from analysis.execution.manifest import Manifest, new_manifest
from analysis.execution.recipe import forget_models
from analysis.framework import options
from analysis.framework.inputs import Common, input_warnings
from analysis.framework.result import Result, write

log = logging.getLogger(__name__)
Kind = TypeVar("Kind", bound=Result)


@dataclass(frozen=True)
class Work:
    """One call of a job, as `running` gives it. Compute, `keep` the tables, and `finish`.

    Attributes:
        folder: That of --out, if there is one.
    """

    workers: Workers
    folder: OutputFolder | None
    _manifest: Manifest
    _kept: dict[str, Any] = field(default_factory=dict)

    @property
    def store(self) -> Store | None:
        """The checkpoints, for `workers.map`. There are none without --out."""
        return self.folder.store if self.folder else None

    def keep(self, **tables: Any) -> None:
        """Add tables to the result. With --out, each is written now as NAME.csv."""
        self.keep_files({f"{name}.csv": table for name, table in tables.items()})

    def keep_files(self, files: Mapping[str, Any]) -> None:
        """Add other files to the result, as bytes by name."""
        self._kept.update(files)
        if self.folder:
            write(self.folder, files)

    def finish(self, kind: type[Kind], **details: Any) -> Kind:
        """The result, with its figures in the folder. `details` is plain data that no table has."""
        if details:
            self._manifest["details"] = details
        result = kind(self._manifest, self._kept, self.folder.path if self.folder else None)
        if self.folder:
            result._write_views(self.folder)
        return result


@contextmanager
def running(
    command: str,
    recipe: Recipe | None,
    settings: Mapping[str, Any],
    common: Common,
    extras: Sequence[str] = (),
) -> Iterator[Work]:
    """Open the workers and the output folder, once all of a job's inputs are settled.

    Args:
        recipe, settings: All that the results depend on. A folder resumes only if both match.
        common: Of these, `jobs`, `scheduler`, `out` and `overwrite` count.
        extras: The optional packages in use, whose versions the manifest records.
    """
    manifest = new_manifest(command, recipe, settings, extras)
    folder = None
    as_of = options.read_date(settings["as_of"]) if "as_of" in settings else None
    manifest["warnings"] = input_warnings(recipe.scenario, as_of) if recipe else []
    with ExitStack() as stack:
        stack.callback(forget_models)  # by the next call, the user may have edited a class
        workers = stack.enter_context(Workers(common.get("jobs"), common.get("scheduler")))
        if (out := common.get("out")) is not None:
            folder = stack.enter_context(
                OutputFolder(out, manifest, common.get("overwrite", False))
            )
        yield Work(workers, folder, folder.manifest if folder else manifest)
    if folder and "report.html" in folder.manifest["files"]:
        log.info(
            "Wrote the results to %s. The report is %s.", folder.path, folder.path / "report.html"
        )
    elif folder:
        names = [name for name in folder.manifest["files"] if not portable.is_copy(name)]
        log.info("Wrote %s to %s.", ", ".join(names), folder.path)
