"""A saved population: a folder of .npy arrays and a JSON file with their checksums."""

import json
import os
import shutil
import uuid
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from abm_covid.errors import InputError
from abm_covid.support.stored import read_json

FORMAT = "abm-covid population"
FORMAT_VERSION = 2
# Windows cannot rename or delete a mapped file, so there the folder could never be replaced.
MAPPED = os.name != "nt"
INDEX = "population.json"
ARRAYS = (
    "age",
    "membership",
    "groups",
    "members",
    "layer_starts",
    "life_table",
    "code",
    "latitude",
    "longitude",
    "district",
    "traits",
)
_SINCE_VERSION_2 = ("district", "traits")


def files_in(folder: Path) -> list[Path]:
    """The files that make up a saved population."""
    return [folder / INDEX, *(folder / f"{name}.npy" for name in ARRAYS)]


def _require_replaceable(folder: Path) -> None:
    """Refuse a destination that holds anything but a saved population."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the population.")
    if folder.samefile(Path()):
        raise InputError("Saving would replace the working folder. Name a folder inside it.")
    found = set(folder.iterdir())
    others = found - set(files_in(folder)) if _holds_population(folder) else found
    if others:
        raise InputError(
            f"{folder} holds other things, such as {min(others).name}. "
            "Save the population in a new or empty folder."
        )


def write(folder: Path, arrays: Mapping[str, np.ndarray], details: Mapping[str, Any]) -> None:
    """Write the whole folder under another name, then rename it."""
    target = folder.resolve()
    draft = target.parent / f".{target.name}.{uuid.uuid4().hex[:8]}.tmp"
    try:
        _require_replaceable(folder)
        draft.mkdir(parents=True)
        for name in ARRAYS:
            np.save(draft / f"{name}.npy", arrays[name], allow_pickle=False)
        checksums = {name: _file_checksum(draft / f"{name}.npy") for name in ARRAYS}
        index = {"format": FORMAT, "format_version": FORMAT_VERSION, **details, "crc32": checksums}
        index["index_crc32"] = _index_checksum(index)
        (draft / INDEX).write_text(json.dumps(index, indent=2) + "\n", encoding="utf-8")
        _swap(draft, target)
    except OSError as error:
        raise InputError(
            f"Cannot save the population in {folder}: {error.strerror or error}. "
            "Choose a folder that can be written and has room."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def read(folder: Path) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The mapped arrays and the index. Every byte is checked, since the kernel checks no index."""
    index = read_index(folder)
    arrays = {}
    for name in ARRAYS:
        if index["format_version"] == 1 and name in _SINCE_VERSION_2:
            continue
        path = folder / f"{name}.npy"
        try:
            if _file_checksum(path) != index["crc32"][name]:
                raise _damaged(path, "has been cut short or changed since it was saved")
            arrays[name] = np.load(path, mmap_mode="r" if MAPPED else None, allow_pickle=False)
        except OSError as error:
            raise _damaged(path, f"cannot be read ({error.strerror})") from None
    return arrays, index


def _swap(draft: Path, target: Path) -> None:
    """Earlier files are unlinked, never rewritten: running models may have them mapped."""
    if not target.exists():
        draft.rename(target)
        return
    earlier = draft.with_suffix(".old")
    target.rename(earlier)
    try:
        draft.rename(target)
    except BaseException:
        earlier.rename(target)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _holds_population(folder: Path) -> bool:
    try:
        return FORMAT.encode() in (folder / INDEX).read_bytes()
    except OSError:
        return False


def read_index(folder: Path) -> dict[str, Any]:
    """The checked contents of the JSON file."""
    path = folder / INDEX
    if not os.access(path, os.F_OK):
        problem = f"has no {INDEX}" if os.access(folder, os.F_OK) else "does not exist"
        raise InputError(
            f"population.file: {folder} {problem}. "
            "Name a folder written by `abm-covid population --out`."
        )
    try:
        index: dict[str, Any] = read_json(path.read_bytes())
        is_newer = index["format"] == FORMAT and index["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise _damaged(path, "cannot be read as the index of a population") from None
    if is_newer:
        raise InputError(
            f"population.file: {folder} has format version {index['format_version']}, and this "
            f"abm-covid reads up to {FORMAT_VERSION}. Upgrade it, or save the population again."
        )
    if index.pop("index_crc32", None) != _index_checksum(index):
        raise _damaged(path, "has been changed since it was saved")
    return index


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(
        f"population.file: {path} {problem}. "
        "Copy the folder again, or save it again with `abm-covid population --out`."
    )


def _index_checksum(index: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(index, sort_keys=True).encode())


def _file_checksum(path: Path) -> int:
    # Read in pieces and not through the map, which would make every page resident.
    checksum = 0
    with path.open("rb") as file:
        while piece := file.read(2**20):
            checksum = zlib.crc32(piece, checksum)
    return checksum
