"""Handing the kernel one pointer in place of an outbreak's forty arrays.

Numba passes a tuple by value, field by field. For an `Outbreak` that makes every call slow, and
compiling several times slower. Inside the kernel the pointer reads just as the tuple would.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from abm_covid.engine.columns import Outbreak
from abm_covid.engine.compiling import entry, llvm_intrinsic

_ROOM_WORDS = 1024  # an array takes about eight


class _PointerTo(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"PointerTo({fields.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.fields


class Pointer:
    """Stands for an outbreak in calls to the kernel, and keeps its arrays alive."""

    def __init__(self, outbreak: Outbreak) -> None:
        self._outbreak = outbreak
        self._room = np.empty(_ROOM_WORDS, np.int64)
        self.address = self._room.ctypes.data
        _write_struct(outbreak, self.address)
        seen = _write_struct.signatures  # type: ignore[attr-defined]
        self._numba_type_ = _PointerTo(seen[0][0] if len(seen) == 1 else numba.typeof(outbreak))


@llvm_intrinsic
def _store(typing_context: Any, value: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        assert context.get_abi_sizeof(arguments[0].type) <= 8 * _ROOM_WORDS
        builder.store(arguments[0], builder.inttoptr(arguments[1], arguments[0].type.as_pointer()))
        return context.get_dummy_value()

    return types.void(value, types.int64), generate


@entry
def _write_struct(outbreak: Outbreak, address: int) -> None:
    _store(outbreak, address)


@register_model(_PointerTo)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _PointerTo) -> None:
        super().__init__(manager, kind, manager.lookup(kind.fields).get_value_type().as_pointer())


@unbox(_PointerTo)
def _unbox(kind: _PointerTo, pointer: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(pointer, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.bitcast(address, c.context.get_value_type(kind)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = _PointerTo

    def generic_resolve(self, kind: _PointerTo, name: str) -> Any:  # type: ignore[override]
        field = kind.fields[kind.fields.fields.index(name)]
        return _PointerTo(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(_PointerTo)
def _read_field(context: Any, builder: Any, kind: _PointerTo, pointer: Any, name: str) -> Any:
    index = kind.fields.fields.index(name)
    place = cgutils.gep_inbounds(builder, pointer, 0, index)
    if isinstance(kind.fields[index], types.BaseNamedTuple):
        return place
    array = builder.load(place)
    array.set_metadata("invariant.load", builder.module.add_metadata([]))  # hoist it out of loops
    return array
