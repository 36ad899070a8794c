"""Users' attributes as JSON data, and back, without running any code."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np

from abm_covid.engine.columns import State

_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class NotSerialisable(TypeError):
    """A value of a type that the codec cannot write."""


class Writer:
    """Encodes values, keeping shared references. `names` labels the model's own objects by id."""

    def __init__(self, names: Mapping[int, list[Any]]) -> None:
        self._names = names
        self._numbers = dict[int, int]()
        self._kept: list[Any] = []  # so that no id is used twice

    def write(self, value: Any) -> Any:
        """The value as JSON data: a scalar, or a list that starts with a type tag."""
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if id(value) in self._names:
            return ["part", *self._names[id(value)]]
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)]]
        if kind in (list, set, dict, np.ndarray):
            self._numbers[id(value)] = len(self._kept)
            self._kept.append(value)
        if kind is dict:
            return ["dict", *([self.write(k), self.write(v)] for k, v in value.items())]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *map(self.write, value)]
        if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufU":
            tag = "array" if kind is np.ndarray else "scalar"
            return [tag, value.dtype.str, list(value.shape), value.tolist()]
        if kind is date:
            return ["date", value.isoformat()]
        if kind is State:
            return ["state", int(value)]
        raise NotSerialisable(kind.__name__)


class Reader:
    """The reverse of `Writer`. `part` finds one of the model's own objects."""

    def __init__(self, part: Callable[..., Any]) -> None:
        self._part = part
        self._kept = list[Any]()

    def read(self, data: Any) -> Any:
        """Values must be read in the order in which they were written."""
        if not isinstance(data, list):
            return data
        tag, *items = data
        if tag in ("list", "set", "dict"):
            self._kept.append(value := {"list": list, "set": set, "dict": dict}[tag]())
            if tag == "dict":
                value.update((self.read(key), self.read(item)) for key, item in items)
            else:
                getattr(value, "extend" if tag == "list" else "update")(map(self.read, items))
            return value
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](map(self.read, items))
        if tag in ("array", "scalar"):
            array = np.array(items[2], items[0]).reshape(items[1])
            self._kept += [array] if tag == "array" else []
            return array if tag == "array" else array[()]
        readers: dict[str, Callable[..., Any]] = {
            "part": self._part,
            "same": self._kept.__getitem__,
            "date": date.fromisoformat,
            "state": State,
        }
        return readers[tag](*items)
