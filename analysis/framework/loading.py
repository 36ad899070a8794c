"""Reopening an output folder as the result of the job that wrote it."""

import importlib
import inspect
import os
from pathlib import Path
from typing import Any

from abm_covid.errors import InputError
from analysis.execution import read_manifest
from analysis.framework.registry import JOB_MODULES
from analysis.framework.result import Result, damaged


def load(folder: str | Path) -> Result:
    """Reopen a folder written with --out or by `save`. This runs none of your code."""
    folder = Path(folder).expanduser()
    manifest = read_manifest(folder)
    command = manifest["command"]
    if command not in JOB_MODULES:
        raise InputError(
            f"{folder} holds the results of `{command}`. Upgrade abm-covid to open it."
        )
    function = getattr(importlib.import_module(JOB_MODULES[command]), command)
    try:
        result = inspect.unwrap(function).__annotations__["return"]._read(folder, manifest)
        result._show()
    except InputError:
        raise
    except (LookupError, AttributeError, TypeError, ValueError) as error:
        raise damaged(folder, f"{type(error).__name__}: {error}") from error
    return result


def earlier_result(given: Any, command: str) -> Result:
    """What --previous names: a result of this command, or its folder."""
    if not isinstance(given, Result | str | os.PathLike):
        raise InputError(f"--previous takes an earlier result of `{command}`, or its folder.")
    result = given if isinstance(given, Result) else load(Path(given))
    if (theirs := result._manifest["command"]) != command:
        raise InputError(f"--previous is a result of `{theirs}`. Give one of `{command}`.")
    return result
