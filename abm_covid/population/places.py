"""Who belongs to which group, as flat arrays for the kernel."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from abm_covid.errors import InputError
from abm_covid.population.apportionment import run_labels, run_starts

LAYERS = (
    "household",
    "household_cluster",
    "neighbourhood",
    "community",
    "workplace",
    "school",
    "grade",
    "classroom",
)
ARRAY_TYPES = {
    "membership": np.int32,
    "groups": np.int32,
    "members": np.int32,
    "layer_starts": np.int64,
}
# Layers are written this many people at a time, to keep temporary arrays small.
_CHUNK = 2**16


def read_only(array: np.ndarray, dtype: type) -> np.ndarray:
    """A plain, contiguous, unwritable view: built or mapped, numba then sees one type."""
    view: np.ndarray = np.ascontiguousarray(array, dtype=dtype).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Places:
    """Layers of groups. A person is in at most one group of each layer.

    A group is a run of slots. With N people, slot s < N is person s, and slot s >= N is person
    `members[s - N]`. People are numbered by community, neighbourhood, cluster and household, so
    those four layers need no list. Nested layers (school, grade, classroom) share their slots.
    """

    names: tuple[str, ...]
    membership: np.ndarray  # [person, layer]: the group's number, or -1
    groups: np.ndarray  # [group]: first slot, size
    members: np.ndarray
    layer_starts: np.ndarray  # layer l owns groups layer_starts[l] : layer_starts[l + 1]
    rehoused: np.ndarray | None = None  # `homes`, once some have been taken out of their household

    def __post_init__(self) -> None:
        for name, dtype in ARRAY_TYPES.items():
            object.__setattr__(self, name, read_only(getattr(self, name), dtype))

    def __reduce__(self) -> tuple[Any, ...]:
        # Copies go through the constructor, or their arrays would be writable.
        arrays = (getattr(self, name) for name in ARRAY_TYPES)
        return type(self), (self.names, *arrays, self.rehoused)

    @cached_property
    def homes(self) -> np.ndarray:
        """The group in which each person lives."""
        return self.membership[:, 0] if self.rehoused is None else self.rehoused

    def members_of(self, group: int) -> np.ndarray:
        """The people in a group."""
        if not 0 <= group < len(self.groups):
            raise IndexError(f"no group {group}: they run from 0 to {len(self.groups) - 1}")
        first, size = self.groups[group].tolist()
        listed = first - len(self.membership)
        if listed < 0:
            return np.arange(first, first + size, dtype=np.int32)
        return self.members[listed : listed + size]

    def all_members_of(self, groups: np.ndarray) -> np.ndarray:
        """The people in several groups, one group after another."""
        first, sizes = self.groups[groups].T.astype(np.int64)
        people = np.arange(sizes.sum()) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
        is_listed = people >= len(self.membership)
        people[is_listed] = self.members[people[is_listed] - len(self.membership)]
        return people

    def of(self, name: str) -> np.ndarray:
        """The number of each person's group in a layer, or -1 for none."""
        if name not in self.names:
            raise InputError(f"There is no kind of place {name!r}: choose from {self.names}.")
        return self.membership[:, self.names.index(name)]

    def is_pupil(self) -> np.ndarray:
        """Whether each person goes to school."""
        return self.membership[:, self.names.index("school")] >= 0

    def sizes(self, name: str) -> np.ndarray:
        """The size of each group in a layer."""
        layer = self.names.index(name)
        return self.groups[self.layer_starts[layer] : self.layer_starts[layer + 1], 1]

    def with_layer(self, name: str, group_of_person: np.ndarray) -> "Places":
        """A copy with a new kind of place. Labels are any integers, negative for none.

        The new groups are numbered in the order of their labels.
        """
        labels = np.asarray(group_of_person)
        size = len(self.membership)
        if name in self.names:
            raise InputError(f"There is already a kind of place called {name!r}: rename yours.")
        if labels.shape != (size,) or labels.dtype.kind not in "iu":
            raise InputError(
                f"The groups of {name!r} must be one integer for each of the {size:,} people "
                f"(negative for none), not {labels.dtype} values of shape {labels.shape}."
            )
        people = np.flatnonzero(labels >= 0).astype(np.int32)
        people = people[np.argsort(labels[people], kind="stable")]
        sizes = np.unique(labels[people], return_counts=True)[1]
        column = np.full(size, -1, np.int32)
        column[people] = run_labels(sizes, len(self.groups))
        groups = np.column_stack([size + len(self.members) + run_starts(sizes), sizes])
        return Places(
            names=(*self.names, name),
            membership=np.column_stack([self.membership, column]),
            groups=np.concatenate([self.groups, groups], dtype=np.int32),
            members=np.concatenate([self.members, people]),
            layer_starts=np.append(self.layer_starts, len(self.groups) + len(sizes)),
            rehoused=self.rehoused,
        )

    def without(self, name: str, leavers: np.ndarray, new_homes: np.ndarray) -> "Places":
        """A copy in which some people are in no group of one layer. Groups keep their numbers.

        Args:
            leavers: Whether each person leaves.
            new_homes: For each person, the group that is their home if they leave the present one.
        """
        left = self.of(name)[leavers]
        changed, losses = np.unique(left[left >= 0], return_counts=True)
        if not len(changed):
            return self
        stayers = self.all_members_of(changed)
        stayers = stayers[~leavers[stayers]]
        groups = self.groups.copy()
        groups[changed, 1] -= losses.astype(np.int32)
        first_slot = len(self.membership) + len(self.members)
        groups[changed, 0] = first_slot + run_starts(groups[changed, 1])
        membership = self.membership.copy()
        membership[leavers, self.names.index(name)] = -1
        is_moving = leavers & (self.homes == self.of(name))
        return dataclasses.replace(
            self,
            membership=membership,
            groups=groups,
            members=np.concatenate([self.members, stayers], dtype=np.int32, casting="same_kind"),
            rehoused=np.where(is_moving, new_homes, self.homes)
            if is_moving.any()
            else self.rehoused,
        )


def lay_out(size: int, members: np.ndarray, layers: Mapping[str, tuple[int, np.ndarray]]) -> Places:
    """Places for `size` people. `layers` gives each layer's first slot and its groups' sizes."""
    layer_starts = np.cumsum([0, *(len(sizes) for _, sizes in layers.values())])
    groups = np.empty((layer_starts[-1], 2), np.int32)
    membership = np.full((size, len(layers)), -1, np.int32)
    for layer, (first_slot, sizes) in enumerate(layers.values()):
        own = groups[layer_starts[layer] : layer_starts[layer + 1]]
        own[:, 0] = first_slot + run_starts(sizes)
        own[:, 1] = sizes
        _enrol(membership[:, layer], members, own, int(layer_starts[layer]))
    return Places(tuple(layers), membership, groups, members, layer_starts)


def _enrol(column: np.ndarray, members: np.ndarray, groups: np.ndarray, first_group: int) -> None:
    """Write each group's number beside its people."""
    size = len(column)
    step = max(1, _CHUNK // int(groups[:, 1].max(initial=1)))
    for at in range(0, len(groups), step):
        first = int(groups[at, 0])
        sizes = groups[at : at + step, 1]
        stop = first + int(sizes.sum())
        people = slice(first, stop) if first < size else members[first - size : stop - size]
        column[people] = run_labels(sizes, first_group + at) if step > 1 else first_group + at
