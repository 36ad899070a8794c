"""The one way into a model's components, for what needs its raw arrays at every decision."""

from typing import Any


def components_of(model: Any) -> Any:
    """A model's `bridge.components.Components`. Read them; change them only through the model."""
    return model._components


def residents_of(model: Any) -> int:
    """The people of a model's place. Its `population` holds fewer if the agents are a sample."""
    return components_of(model).residents
