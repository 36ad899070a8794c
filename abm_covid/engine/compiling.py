"""Numba decorators for the kernel, tuned to keep compile time short."""

import functools
import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import intrinsic

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so reference counting (_nrt) is off: counting the outbreak's
# arrays at every call would cost more than the work.
_OUTER: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
_INNER = _OUTER | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_njit: Any = numba.njit  # its annotations lack these options

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_FINGERPRINT = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def inlined(function: Function) -> Function:
    """Compile a small helper that runs for each person or contact, inlined into its callers."""
    return _compiled_once(function, forceinline=True)


def compiled(function: Function) -> Function:
    """Compile a function that is too large, or too seldom called, to be worth inlining."""
    return _compiled_once(function, forceinline=False)


def _compiled_once(function: Function, **options: Any) -> Function:
    """Numba would compile it again for each constant and each width of integer that it is given."""
    dispatcher: Any = _njit(pipeline_class=_ForLinking, **options, **_INNER)(function)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: resolve(tuple(map(_widened, kinds)), named)
    return cast(Function, dispatcher)


class _ForLinking(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _LinkOnlyLibrary(target.codegen(), "kernel"), *rest)


class _LinkOnlyLibrary(JITCodeLibrary):
    """Code that is only ever linked into an entry, which is optimised and assembled as a whole.

    Numba would do both for every function, with all that it calls, which takes most of its time.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:  # or all would merge into one, which is slow to compile
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind != types.uint64 else kind


def llvm_intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """A Numba intrinsic: a function that generates its own LLVM IR."""
    return cast(Callable[..., Any], intrinsic(function))


class _SelfRepairingCache(FunctionCache):
    """Compiles afresh when the cache is damaged, as by a killed process, or cannot be written."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling arbitrary bytes can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            _warn_not_kept(str(self.cache_path), error.strerror)


@functools.cache
def _warn_not_kept(folder: str, reason: str | None) -> None:
    log.warning(
        "Warning: the compiled kernel cannot be kept in %s (%s), so every run compiles it again. "
        "Free some space, or set NUMBA_CACHE_DIR to a folder that can be written.",
        folder,
        reason,
    )


def entry(function: Function) -> Function:
    """A function that Python calls. Its machine code is cached on disk."""
    # Numba's cache watches only the function's own file; the name makes it watch the whole engine.
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    dispatcher: Any = _njit(nogil=True, no_cfunc_wrapper=True, **_OUTER)(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache folder is writable
        dispatcher._cache = _SelfRepairingCache(function)
    return cast(Function, dispatcher)
