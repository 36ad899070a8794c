"""Users' own classes and functions, named as `file.py:Name` or `package.module:Name`."""

import ast
import difflib
import hashlib
import importlib
import importlib.util
import inspect
import os
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from abm_covid.errors import InputError
from abm_covid.support import name_clashes

PACKAGES = ("abm_covid", *name_clashes.SHARED_NAMES)
_LIBRARY_FOLDERS = (
    *(f"{Path(__file__).parents[2] / package}{os.sep}" for package in PACKAGES),
    f"{Path(inspect.__file__).parent}{os.sep}",
    "<frozen",
)
_user_folders: set[Path] = set()
_loaded_files: dict[tuple[Path, bytes], ModuleType] = {}


def load_object(text: str, setting: str) -> Any:
    """The object named by `text` (`file.py:Name` or `module:Name`). Errors name `setting`."""
    where, _, name = text.rpartition(":")
    place = f"{setting} {text}"
    if not where or not name.isidentifier():
        raise InputError(f"{place}: write file.py:Name or package.module:Name.")
    is_module = all(part.isidentifier() for part in where.split(".")) and not where.endswith(".py")
    module = _import(where, place) if is_module else _run_file(Path(where).expanduser(), place)
    if not hasattr(module, name):
        own = [k for k, v in vars(module).items() if inspect.getmodule(v) is module]
        nearest = difflib.get_close_matches(name, own, n=1, cutoff=0)
        advice = f"Did you mean {nearest[0]}?" if nearest else "Define it there."
        raise InputError(f"{place}: {where} has no {name}. {advice}")
    return getattr(module, name)


def adopt(thing: Any) -> None:
    """Register the folder of a class or function as user code, which workers get by value."""
    if root := _import_root(sys.modules.get(thing.__module__)):
        _user_folders.add(root)


def user_modules() -> list[ModuleType]:
    """The loaded modules that are the user's own, which another process may be unable to import."""
    roots = {Path.cwd(), _import_root(sys.modules["__main__"]), *_user_folders} - {None}
    return [module for module in list(sys.modules.values()) if _import_root(module) in roots]


def reduce_package(thing: Any) -> Any:
    """For a pickler: a package that is not itself the user's, with the user's modules in it.

    That is one of ours, or a folder without `__init__.py`. Anything else gives None.
    """
    if type(thing) is not ModuleType or "__path__" not in vars(thing) or _import_root(thing):
        return None
    inside = _modules_inside(thing, user_modules())
    children = {
        module.__name__.removeprefix(f"{thing.__name__}.").split(".")[0] for module in inside
    }
    members = {name: value for name, value in vars(thing).items() if name in children}
    return (_package, (thing.__name__,), members) if members else None


def source_hash(thing: Any) -> str:
    """A hash of the source of a class or function, and of the user's modules that it imports."""
    own = {module.__name__: module for module in user_modules()}
    parts = [thing, *(base for base in getattr(thing, "__mro__", [])[1:] if not _is_ours(base))]
    modules = [sys.modules[part.__module__] for part in parts if part.__module__ in sys.modules]
    reached = modules[:1] + [module for module in modules[1:] if module.__name__ in own]
    for module in reached:  # grows as the user's imports are found
        for value in list(vars(module).values()) if module.__name__ in own else []:
            home = value.__name__ if inspect.ismodule(value) else getattr(value, "__module__", "")
            if isinstance(home, str) and home in own and own[home] not in reached:
                reached.append(own[home])
            elif inspect.ismodule(value) and home not in own:
                reached += [m for m in _modules_inside(value, own.values()) if m not in reached]
        for home in _taken_from(module) if module.__name__ in own else []:
            if home in own and own[home] not in reached:
                reached.append(own[home])
    files = [Path(getattr(module, "__file__", None) or "") for module in reached]
    sources = [file.read_bytes() for file in files if file.is_file()]
    if not files or len(sources) < len(files):
        sources += [repr(_outline(part)).encode() for part in parts]
    return hashlib.sha256(b"".join(sources)).hexdigest()


def note_user_line(error: BaseException) -> None:
    """Add to an error the last line of the user's code on the way to its cause."""
    frames = traceback.extract_tb(error.__cause__.__traceback__) if error.__cause__ else []
    own = [frame for frame in frames if not _is_library(frame.filename)]
    if own and not hasattr(error, "__notes__") and f"line {own[-1].lineno}" not in str(error):
        error.add_note(f"({own[-1].filename}, line {own[-1].lineno})")


def _import_root(module: Any) -> Path | None:
    """The folder that a module was imported from, unless it is a library's."""
    file = vars(module).get("__file__") if type(module) is ModuleType else None
    if not isinstance(file, str) or not file.endswith(".py") or _is_library(file):
        return None
    return name_clashes.folder_of(file, module.__name__)


def _modules_inside(package: ModuleType, modules: Iterable[ModuleType]) -> list[ModuleType]:
    inside = [module for module in modules if module.__name__.startswith(f"{package.__name__}.")]
    return sorted(inside, key=lambda module: module.__name__)


def _package(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:  # on a machine without the user's folder
        return ModuleType(name)


def _is_library(file: str) -> bool:
    return file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file or "dist-packages" in file


def _is_ours(thing: Any) -> bool:
    package = thing.__module__.partition(".")[0]
    module = sys.modules.get(thing.__module__)
    return package in (*PACKAGES, "builtins", "mesa") and not _import_root(module)


def _taken_from(module: ModuleType) -> list[str]:
    """The modules in its `from ... import` lines: a number does not remember where it is from."""
    file = module.__file__ or ""
    try:
        statements = ast.parse(Path(file).read_bytes()).body
    except (OSError, SyntaxError, ValueError):
        return []
    folder = name_clashes.folder_of(file, module.__name__)
    lines = [line for line in statements if isinstance(line, ast.ImportFrom)]
    names = ["." * line.level + (line.module or "") for line in lines]
    names = [importlib.util.resolve_name(name, module.__package__) for name in names]
    return [name_clashes.name_seen_from(folder, name, file) for name in names]


def _outline(thing: Any, seen: frozenset[int] = frozenset()) -> Any:
    """Stands in for the source of code typed into a notebook, and the values that it reads."""
    if id(thing) in seen:
        return None
    seen |= {id(thing)}
    if inspect.isfunction(thing) and not _is_library(thing.__code__.co_filename):
        reads = dict(inspect.getclosurevars(thing).nonlocals) | {
            name: thing.__globals__[name]
            for name in _names(thing.__code__)
            if name in thing.__globals__
        }
        parts: list[Any] = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, reads]
    elif inspect.iscode(thing):
        parts = [thing.co_code, thing.co_names, thing.co_consts]
    elif inspect.isclass(thing) and (len(seen) == 1 or thing.__module__ == "__main__"):
        members = vars(thing).items()
        parts = [pair for pair in members if not pair[0].startswith("_") or callable(pair[1])]
    elif isinstance(thing, classmethod | staticmethod | property):
        parts = [thing.fget if isinstance(thing, property) else thing.__func__]
    elif isinstance(thing, dict | list | tuple):
        parts = list(thing.items() if isinstance(thing, dict) else thing)
    elif isinstance(thing, set | frozenset):
        parts = sorted(thing, key=repr)
    elif hasattr(type(thing), "__array__"):
        return repr(thing.__array__().tolist())  # its own repr would leave out the middle
    else:
        return re.sub(r" at 0x[^>]*", "", repr(thing))
    return [_outline(part, seen) for part in parts]


def _names(code: CodeType) -> list[str]:
    inner = [name for part in code.co_consts if inspect.iscode(part) for name in _names(part)]
    return [*code.co_names, *inner]


def _run_file(path: Path, place: str) -> ModuleType:
    try:
        source = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{place}: {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{place}: {path} cannot be read: {error.strerror}.") from None
    path = path.resolve()
    if (path, source) not in _loaded_files:
        # Not the bare stem: a file called random.py or model.py must not displace a module.
        name = "user_" + hashlib.sha256(bytes(path) + source).hexdigest()[:12]
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        with _importing_from(path.parent, place):
            exec(compile(source, str(path), "exec"), vars(module))
        _loaded_files[path, source] = module
    return _loaded_files[path, source]


def _import(name: str, place: str) -> ModuleType:
    with _importing_from(Path.cwd(), place):
        return importlib.import_module(name_clashes.name_seen_from(Path.cwd(), name))


@contextmanager
def _importing_from(folder: Path, place: str) -> Iterator[None]:
    """Let the code import its neighbours, and turn its failure into one message."""
    _user_folders.add(folder)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
    name_clashes.make_room([folder])
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if frame.name == "<module>"]
        line = f" at {own[0].filename}, line {own[0].lineno}" if own else ""
        raise InputError(
            f"{place}: loading it failed{line}: {type(error).__name__}: {error}"
        ) from error
