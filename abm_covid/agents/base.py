"""The base of people and places: Mesa agents whose state lives in the kernel's arrays."""

from typing import TYPE_CHECKING, Any, ClassVar, Self

import mesa

from abm_covid.agents.depends_on import is_vectorised

if TYPE_CHECKING:
    from abm_covid.bridge.state import OutbreakState
    from abm_covid.model import EpidemicModel


class ColumnAgent(mesa.Agent):
    """A Mesa agent that stands for one row of the kernel's arrays."""

    model: "EpidemicModel"
    _row: int
    _outbreak: "OutbreakState"
    _has_own_init: ClassVar[bool] = False
    _class_only: ClassVar[frozenset[str]] = frozenset()  # the model reads these from the class

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        added = set(cls.__mro__) - set(ColumnAgent.__mro__)
        has_init = any("__init__" in vars(base) for base in added)
        cls._has_own_init = has_init and not is_vectorised(cls, "__init__")

    def __init__(self, model: "EpidemicModel") -> None:
        """Set a subclass's own attributes in its `__init__`, which runs again at each reset."""
        if not hasattr(self, "_row"):
            raise TypeError(
                f"The model creates each {type(self).__name__}: pass the class to EpidemicModel."
            )
        super(mesa.Agent, self).__init__()  # mix-ins; Mesa's own ran once, in `_create`

    @classmethod
    def _create(
        cls, model: Any, outbreak: "OutbreakState", row: int, unlisted_id: int | None
    ) -> Any:
        """A new agent. Its own `__init__` is run later.

        Args:
            unlisted_id: With this `unique_id`, it is spared the costly listing in `model.agents`.
        """
        agent = cls.__new__(cls)
        agent._row = row
        agent._outbreak = outbreak
        if unlisted_id is None:
            mesa.Agent.__init__(agent, model)
        else:
            agent.model = model
            agent.unique_id = unlisted_id
            agent.pos = None
        return agent

    def remove(self) -> None:
        """People and places last for the model's life: the dead stay, with that state."""
        raise TypeError(f"a {type(self).__name__} cannot be removed from the model")

    # A copied or pickled agent starts blank, and its model then fills it in. A long chain of agents
    # who know one another would otherwise overflow the stack.
    def __reduce__(self) -> tuple[Any, ...]:
        return _blank, (type(self), self.model)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Mesa's collector deep-copies what it records, and an agent only points into its model.
        return _blank(type(self), None) if id(self.model) in memo else self

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._row})"


def _blank(cls: type, model: Any) -> Any:
    return object.__new__(cls)
