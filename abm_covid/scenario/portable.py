"""A stored scenario that can be handed on: it names its files from the folder that holds it.

The tables that the model is built from travel with it, as copies. Surveillance files do not. They
may be confidential, and neither a report nor new advice needs them.
"""

import functools
import hashlib
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from abm_covid.inputs.source import Source
from abm_covid.scenario import keys, preset_files
from abm_covid.scenario.keys import Settings
from abm_covid.scenario.scenario import Scenario

FILE_KEYS = (*keys.keys_of_type(Scenario, Source), *keys.keys_of_type(Scenario, Path))
FOLDER = "inputs"
MOST_BYTES = 25_000_000  # of one input. Assumed: more would make a folder too large to send


class Packed(NamedTuple):
    """Settings as they are stored.

    Attributes:
        copies: The files to put beside them, by the names that they have there.
        too_large: The inputs that stay where they are, and keep their full paths.
    """

    settings: Settings
    copies: dict[str, Path]
    too_large: list[Path]


def packed(
    settings: Settings, may_copy: Callable[[str, Path], bool], folder: Path | None = None
) -> Packed:
    """A scenario's settings, to store in a folder.

    Args:
        may_copy: Given a key and one of its paths, whether that is known to be the very table that
            was used. Any other stays where it is.
        folder: The files that do not travel are named from here. Unset, surveillance files and a
            preset keep only their names, and tables their full paths.
    """
    copies: dict[str, Path] = {}
    too_large: list[Path] = []

    def stored_name(key: str, number: int, path: Path) -> str:
        if key.startswith("observed.") or key == preset_files.KEY:  # its values are in the settings
            return _named_from(folder, path) or path.name
        if not (path.exists() and may_copy(key, path)):
            return _named_from(folder, path) or str(path)
        if sum(file.stat().st_size for file in files_of(path)) > MOST_BYTES:
            too_large.append(path)
            return str(path)
        place = f"{key}.{number + 1}" if number else key  # two files may have one name
        name = f"{FOLDER}/{place}/{path.name}"
        for file in files_of(path):
            copies[f"{name}/{file.name}" if path.is_dir() else name] = file
        return name

    return Packed(_with_paths(settings, stored_name), copies, too_large)


def unpacked(settings: Settings, locate: Callable[[Path], Path]) -> Settings:
    """The reverse of `packed`. `locate` gives the place of a file from its stored name."""

    def full_path(key: str, number: int, name: Path) -> str:
        return os.path.normpath(name if name.is_absolute() else locate(name))

    return _with_paths(settings, full_path)


def table_hashes(settings: Settings) -> dict[str, list[str]]:
    """The SHA-256 of each table that would travel with these settings, by key."""
    hashes: dict[str, list[str]] = {}

    def note(key: str, path: Path) -> bool:
        hashes.setdefault(key, []).append(content_hash(path))
        return False

    packed(settings, note)
    return hashes


def is_unchanged(hashes: Any, key: str, path: Path) -> bool:
    """Whether a file still has one of the stored `hashes` for its key."""
    with suppress(OSError, LookupError, TypeError):
        return content_hash(path) in hashes[key]
    return False


def is_copy(name: str) -> bool:
    """Whether a stored file is one of `Packed.copies`, in a folder or in any policy within it."""
    return FOLDER in name.split("/")[:-2]


def files_of(path: Path) -> list[Path]:
    """A file itself, or the files of a folder."""
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.is_file() and file.name[0] != ".")


def content_hash(path: Path) -> str:
    """The SHA-256 of a file, or of a folder's names and files."""
    if path.is_dir():
        listing = [(file.name, content_hash(file)) for file in files_of(path)]
        return hashlib.sha256(repr(listing).encode()).hexdigest()
    status = path.stat()
    return _file_hash(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@functools.lru_cache(maxsize=1024)
def _file_hash(path: Path, stamp: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _named_from(folder: Path | None, path: Path) -> str | None:
    if folder is not None:
        with suppress(ValueError):  # Windows has no way from one drive to another
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    return None


def _with_paths(settings: Settings, change: Callable[[str, int, Path], str]) -> Settings:
    """A copy with each path replaced by `change(key, its number under that key, path)`."""
    for key in (*FILE_KEYS, preset_files.KEY):
        place = tuple(key.split("."))
        value: Any = keys.get(settings, place)
        if isinstance(value, Mapping) and isinstance(value.get("path"), list):
            paths = [change(key, n, Path(str(path))) for n, path in enumerate(value["path"])]
            settings = keys.put(Scenario, settings, place, {**value, "path": paths})
        elif isinstance(value, str) and _is_a_bare_path(key, value):
            settings = keys.put(Scenario, settings, place, change(key, 0, Path(value)))
    return settings


def _is_a_bare_path(key: str, text: str) -> bool:
    """Other text under a file's key names something built in, such as the "nsw" rollout."""
    if key == preset_files.KEY:
        return preset_files.is_own_preset(text)
    return key in keys.keys_of_type(Scenario, Path)
