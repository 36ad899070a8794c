"""Probability distributions of uncertain parameters, for probabilistic sensitivity analysis."""

import functools
import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from abm_covid.scenario.fields import Number, Positive, Section

_NEEDS = {
    "uniform": {"low", "high"},
    "triangular": {"low", "mode", "high"},
    "normal": {"mean", "sd"},
    "lognormal": {"mean", "sd"},
    "gamma": {"mean", "sd"},
    "beta": {"mean", "sd"},
}


def is_complete(table: Mapping[str, Any]) -> bool:
    """Whether a table names a distribution, and gives all that it needs."""
    needs = _NEEDS.get(str(table.get("distribution")))
    return needs is not None and needs <= table.keys()


class Distribution(Section):
    """A distribution on the parameter's own scale. `low` and `high` may truncate any of them."""

    distribution: Literal["uniform", "triangular", "normal", "lognormal", "gamma", "beta"]
    mean: Number | None = None
    sd: Positive | None = None
    low: Number | None = None
    mode: Number | None = None
    high: Number | None = None

    @model_validator(mode="after")
    def _is_well_formed(self) -> Self:
        name = self.distribution
        given = self._given()
        if set(given) - {"low", "high"} != _NEEDS[name] - {"low", "high"} or not (
            _NEEDS[name] <= set(given)
        ):
            raise ValueError(f"a {name} distribution takes {', '.join(sorted(_NEEDS[name]))}")
        low = given.get("low", -math.inf)
        high = given.get("high", math.inf)
        if not low < high or not low <= given.get("mode", given.get("mean", low)) <= high:
            raise ValueError("low must be less than high, with any mode or mean between them")
        if name in ("lognormal", "gamma", "beta") and given["mean"] <= 0:
            raise ValueError(f"a {name} distribution needs a mean above 0")
        if name == "beta" and given["sd"] ** 2 >= given["mean"] * (1 - given["mean"]):
            raise ValueError("a beta distribution needs a mean below 1 and sd² < mean · (1 − mean)")
        return self

    def _given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True, exclude={"distribution"})

    def quantile(self, probability: float) -> float:
        """The value below which the parameter lies with this probability."""
        return float(self.quantiles(probability))

    def quantiles(self, probabilities: Any) -> Any:
        """`quantile`, for an array of probabilities."""
        law, start, end = _truncated(self)
        return law.ppf(start + probabilities * (end - start))

    def _scipy_distribution(self) -> Any:
        from scipy import stats  # deferred: slow, and only a draw needs it

        given = self._given()
        if self.distribution in ("uniform", "triangular"):
            low = given["low"]
            width = given["high"] - given["low"]
            if self.distribution == "uniform":
                return stats.uniform(low, width)
            return stats.triang((given["mode"] - low) / width, low, width)
        mean = given["mean"]
        variance = given["sd"] ** 2
        if self.distribution == "normal":
            return stats.norm(mean, given["sd"])
        if self.distribution == "gamma":
            return stats.gamma(mean**2 / variance, scale=variance / mean)
        if self.distribution == "beta":
            weight = mean * (1 - mean) / variance - 1
            return stats.beta(mean * weight, (1 - mean) * weight)
        spread = 1 + variance / mean**2
        return stats.lognorm(math.sqrt(math.log(spread)), scale=mean / math.sqrt(spread))


@functools.lru_cache(maxsize=256)  # SciPy takes a millisecond to make one
def _truncated(distribution: Distribution) -> tuple[Any, float, float]:
    """SciPy's distribution, and its cumulative probabilities at `low` and at `high`."""
    given = distribution._given()
    law = distribution._scipy_distribution()
    return law, *law.cdf([given.get("low", -math.inf), given.get("high", math.inf)])
