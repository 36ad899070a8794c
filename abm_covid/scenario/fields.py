"""The building blocks of scenario settings: bounded types, `Section` and `parameter`."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, field_validator

OLDEST_AGE = 100
MAX_POPULATION = 100_000_000
_START_YEARS = range(100, 9901)  # the longest run and its figures stay within Python's calendar

Origin = Literal["paper", "data", "assumed", "user"]


def _refuse_truth_values(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_refuse_truth_values)]
Whole = Annotated[int, BeforeValidator(_refuse_truth_values)]
Share = Annotated[Number, Field(ge=0, le=1)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Days = Annotated[Number, Field(ge=0, le=365, multiple_of=0.5)]
Age = Annotated[Whole, Field(ge=0, le=OLDEST_AGE)]
Count = Annotated[Whole, Field(ge=0)]
GroupSize = Annotated[Whole, Field(ge=1, le=MAX_POPULATION)]


def _starts_at_birth(table: dict[int, float]) -> dict[int, float]:
    if table and min(table):
        raise ValueError("should start at age 0, as in { 0 = 0.01, 65 = 0.1 }")
    return dict(sorted(table.items()))


def _not_all_zero(table: dict[int, float]) -> dict[int, float]:
    if table and not any(table.values()):
        raise ValueError("should be above 0 at some age")
    return table


SharesByAge = Annotated[dict[Age, Share], AfterValidator(_starts_at_birth)]
FactorsByAge = Annotated[
    dict[Age, Amount], AfterValidator(_starts_at_birth), AfterValidator(_not_all_zero)
]


def listed(names: object) -> object:
    """`--set levers.decided=masks,schools` gives one text."""
    if isinstance(names, str):
        return [name.strip() for name in names.strip("[]").split(",") if name.strip()]
    return names


class Section(BaseModel):
    """A table of a scenario file: immutable, with no unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("start_date", check_fields=False)
    @classmethod
    def _leaves_room_for_a_run(cls, day: date) -> date:
        if day.year not in _START_YEARS:
            raise ValueError(f"should be in the years {_START_YEARS[0]} to {_START_YEARS[-1]}")
        return day


def parameter(default: Any, unit: str, origin: Origin, description: str, source: str = "") -> Any:
    """Declare a setting. The file that `init` writes and the parameter page are made from these.

    Args:
        origin: Where the default comes from: the paper, published data, an assumption or the user.
        description: What the setting means, whatever its value.
        source: The evidence for the default. It is not cited for any other value.
    """
    notes: dict[str, Any] = {"unit": unit, "origin": origin, "source": source}
    return Field(default, description=description, json_schema_extra=notes)


def flatten(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested tables into dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
