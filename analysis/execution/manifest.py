"""manifest.json: what produced a folder of results."""

import functools
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario, portable, preset_files
from abm_covid.support.stored import read_json
from analysis.execution.recipe import Recipe

FORMAT_VERSION = 1
FILE_NAME = "manifest.json"
Manifest = dict[str, Any]

_PRODUCT = "abm-covid"
_PACKAGES = (_PRODUCT, "mesa", "numba", "numpy", "scipy", "pandas", "stable-baselines3", "torch")
_SHAPE = {"command": str, "complete": bool, "files": list, "settings": dict, "versions": dict}
_CLASS_OPTIONS = {"person_classes": "--person-class", "plugins": "--plugin"}
# An input is known by its hash, so a project that has moved can still resume.
_NOT_COMPARED = {
    "complete",
    "files",
    "details",
    "origins",
    "variants",
    "warnings",
    "versions.python",
    *(f"scenario.{key}.path" for key in portable.FILE_KEYS),
    "scenario.population.file",
}


def new_manifest(
    command: str, recipe: Recipe | None, settings: Mapping[str, Any], extras: Sequence[str] = ()
) -> Manifest:
    """The manifest of a command that has yet to write anything.

    Args:
        command: Its name, such as "study".
        recipe: The scenario and users' classes, if it has any.
        settings: The options that the results depend on. A rerun resumes only if they match.
        extras: Further packages whose versions to record.
    """
    manifest = {
        "product": _PRODUCT,
        "format_version": FORMAT_VERSION,
        "command": command,
        "complete": False,
        "settings": settings,
        **(recipe.describe() if recipe else {}),
        "versions": package_versions(*extras),
        "files": [],
    }
    return json.loads(json.dumps(manifest, default=_plain))


@functools.cache
def package_versions(*extras: str) -> dict[str, str]:
    """The versions of Python and of the packages that results depend on."""
    versions = {"python": platform.python_version()}
    for package in (*_PACKAGES, *extras):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def read_manifest(path: str | Path, command: str | None = None) -> Manifest:
    """The manifest of a folder that `command`, or any command, has completed."""
    manifest = load(Path(path))
    if command not in (None, manifest["command"]):
        raise InputError(
            f"{path} holds the results of `{manifest['command']}`. "
            f"Give a folder written by `abm-covid {command}`."
        )
    if not manifest["complete"]:
        raise InputError(
            f"{path} is unfinished. Run the same `abm-covid {manifest['command']}` to finish it."
        )
    return manifest


def load(folder: Path) -> Manifest:
    """The manifest of a folder, finished or not."""
    file = folder / FILE_NAME
    if not file.is_file():
        problem = f"has no {FILE_NAME}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {problem}. Give the --out folder of an abm-covid command.")
    damaged = InputError(f"{file} is damaged or is not from abm-covid.")
    try:
        manifest = read_json(file.read_bytes())
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise damaged from None
    if not isinstance(manifest, dict) or manifest.get("product") != _PRODUCT:
        raise damaged
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {version}, from a newer abm-covid. Upgrade to open it."
        )
    well_formed = all(isinstance(manifest.get(key), kind) for key, kind in _SHAPE.items())
    if version != FORMAT_VERSION or not well_formed:
        raise damaged
    if not all(isinstance(name, str) for name in manifest["files"]):
        raise damaged
    if isinstance(manifest.get("scenario"), dict):
        manifest["scenario"] = portable.unpacked(manifest["scenario"], folder.resolve().joinpath)
    return manifest


def scenario_of(manifest: Mapping[str, Any]) -> Scenario:
    """The scenario that a command ran. Releases up to 0.3 did not record its values' origins."""
    return Scenario._restored(manifest["scenario"], manifest.get("origins"))


def changes(old: Manifest, new: Manifest) -> list[str]:
    """The differences between two manifests that rule out resuming, as phrases for a message."""

    def as_of_now(manifest: Manifest) -> Manifest:
        """With the settings and versions that an earlier release did not record."""
        filled = {"versions": old["versions"] | new["versions"] | manifest["versions"]}
        with suppress(KeyError, TypeError, ValueError):
            filled["scenario"] = Scenario(**manifest["scenario"]).settings()
        return manifest | filled

    return list(_differences(as_of_now(old), as_of_now(new)))


def _differences(old: Any, new: Any, key: str = "") -> Iterator[str]:
    if key in _NOT_COMPARED or old == new:
        return
    if key == f"scenario.{preset_files.KEY}" and all(map(preset_files.is_own_preset, (old, new))):
        return  # the file may have moved, and its values are compared
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif key.startswith("inputs."):
        yield f"the contents of {key.removeprefix('inputs.')} have changed"
    elif key in _CLASS_OPTIONS:
        yield f"{_CLASS_OPTIONS[key]} or its code has changed"
    else:
        name = key.removeprefix("scenario.").removeprefix("settings.")
        yield f"{name} was {_brief(old)} and is now {_brief(new)}"


def _brief(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
