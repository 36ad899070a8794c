"""The uncertain response to an outbreak: how strong the levers are, and how much people react.

A measure does most when it meets people who have changed nothing yet, as in March 2020. Later they
are careful already, and an order adds less. So there are two priors, one for each kind of wave, and
the fitted contact says which is the likelier: in a first wave it is close to the scenario's own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from abm_covid import Scenario
from abm_covid.interventions.voluntary import voluntary_level, with_order
from abm_covid.scenario.behaviour import Behaviour
from abm_covid.scenario.built_in import RESPONSE_UNCERTAINTY
from abm_covid.scenario.distributions import Distribution
from abm_covid.scenario.levers import STRENGTH_KEYS
from analysis.forecasting.fit.lever_effects import LeverEffects
from analysis.forecasting.fit.renewal import Normal, Posterior

REACTION = "behaviour.reaction"
EVERY_STRENGTH = "levers.strength"
_NORMALS = np.linspace(-4, 4, 33)  # the normal scores at which each prior is tabulated
_INFORMED_SD = 0.9  # assumed: of a parameter's posterior, over its prior's
_DRAWS = 2000  # assumed: enough for a 90% interval
_TREND_MEMORY_DAYS = 7  # assumed: the mean age of the growth that the statistical forecast goes by


class _Wave(NamedTuple):
    """A prior within the ranges of `RESPONSE_UNCERTAINTY`."""

    medians: dict[str, float]  # by the last word of each setting's key
    spread: float  # of their normal scores; 1 would fill the whole range
    contact_sd: float  # of the logarithm of the contact factor's constant


_WAVES = (
    # The scenario's own values. The reaction and the spreads are assumed.
    _Wave({"distancing": 1, "masks": 1, "schools": 1, "tracing": 1, "reaction": 0.1}, 0.5, 0.1),
    # Tuned to the second wave's cuts below, so agreement with those proves nothing.
    _Wave(
        {"distancing": 0.65, "masks": 0.7, "schools": 0.27, "tracing": 1, "reaction": 0.7}, 0.7, 1.0
    ),
)

# The levels of each measure, and its published cuts in R with their 95% intervals: in the first
# wave of COVID-19 (Brauner et al. 2021) and in Europe's second (Sharma et al. 2021).
_MEASURES: dict[str, tuple[dict[str, float], str, str]] = {
    "lockdown (distancing 0.7)": ({"distancing": 0.7}, "", "52% (47 to 56)"),
    "masks": ({"masks": 1}, "", "12% (7 to 17)"),
    "schools closed": ({"schools": 1}, "38% (16 to 54)", "7% (4 to 10)"),
    "test-and-trace": ({"tracing": 1}, "", ""),
    "all four": (
        {"distancing": 0.7, "masks": 1, "schools": 1, "tracing": 1},
        *("77% (67 to 85)", "66% (61 to 69)"),
    ),
}


@dataclass(frozen=True, eq=False)
class Response:
    """The measures and the reaction of the past, as a function of their uncertain parameters.

    Attributes:
        priors: Each uncertain setting's values at evenly spaced normal scores, by key.
        waves: The prior of those scores and of the contact, in a first wave and in a later one.
        given: The value of each of the other settings.
        levels: Each lever's level on every day of the history.
        recent_cases: What people went by on each of those days, among `people`.
    """

    priors: dict[str, np.ndarray]
    waves: list[Normal]
    given: dict[str, float]
    effects: LeverEffects
    levels: dict[str, np.ndarray]
    recent_cases: np.ndarray
    people: int
    behaviour: Behaviour

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        effects: LeverEffects,
        levels: dict[str, np.ndarray],
        recent_cases: np.ndarray,
        people: int,
    ) -> Self:
        """Each setting follows the user's distribution or value, or else the two waves."""
        laws: dict[str, Distribution] = {}
        given = {}
        for key, usual in RESPONSE_UNCERTAINTY.items():
            follows_all = key in STRENGTH_KEYS and key not in scenario.uncertainty
            if follows_all and EVERY_STRENGTH in scenario.uncertainty:  # first, as it sets them all
                laws = {EVERY_STRENGTH: scenario.uncertainty[EVERY_STRENGTH]} | laws
            elif key in scenario.uncertainty or scenario.value(key) is None:
                laws[key] = scenario.uncertainty.get(key) or Distribution(**usual)
            else:
                given[key] = scenario.value(key)
        priors = {key: law.quantiles(special.ndtr(_NORMALS)).clip(0) for key, law in laws.items()}
        waves = [_prior(wave, laws, priors) for wave in _WAVES]
        return cls(priors, waves, given, effects, levels, recent_cases, people, scenario.behaviour)

    def values(self, normals: np.ndarray) -> dict[str, Any]:
        """The uncertain settings by key, from a normal score, or an array of them, for each."""
        pairs = zip(self.priors.items(), normals, strict=True)
        return {key: np.interp(normal, _NORMALS, prior) for (key, prior), normal in pairs}

    def multiplier(self, normals: np.ndarray) -> np.ndarray:
        """The factor on R on each day of the history, with the parameters at these normals."""
        values = self.given | self.values(normals)
        noticed = self.behaviour.noticed_weekly_cases
        unasked = voluntary_level(self.recent_cases, self.people, values[REACTION], noticed)
        effects = self._effective(self.levels, values)
        ordered = np.minimum(effects.get("distancing", 0.0), 1)
        effects["distancing"] = with_order(unasked, ordered, self.behaviour.overlap)
        return self.effects.share_left(effects)

    def ordered_share(self, normals: np.ndarray) -> np.ndarray:
        """The part of `multiplier` that is due to the levels."""
        return self.multiplier(normals) / replace(self, levels={}).multiplier(normals)

    def pending_effect(self, normals: np.ndarray) -> float:
        """The factor on transmission from recent changes of levels that no trend shows yet."""
        latest = {name: np.full(len(x), x[-1]) for name, x in self.levels.items()}
        changes = np.log(
            replace(self, levels=latest).multiplier(normals) / self.multiplier(normals)
        )
        weights = np.exp(-np.arange(len(changes))[::-1] / _TREND_MEMORY_DAYS)
        return float(np.exp(np.average(changes, weights=weights)))

    def informed(self, posterior: Posterior) -> list[str]:
        """The keys that the counts themselves narrow, or move by half their spread."""
        likeliest = int(posterior.weights.argmax())
        first = slice(posterior.parameters)
        prior = posterior.priors[likeliest]
        fit = posterior.fits[likeliest]
        before, after = (np.linalg.norm(each.root[first], axis=1) for each in (prior, fit))
        moved = np.abs(fit.mean[first] - prior.mean[first])
        is_informed = (after < _INFORMED_SD * before) | (moved > before / 2)
        return [key for key, informed in zip(self.priors, is_informed, strict=True) if informed]

    def drawn(self, posterior: Posterior) -> dict[str, np.ndarray]:
        """Many draws of every setting from the posterior, by key."""
        drawn = self.values(posterior.draw_parameters(_DRAWS, np.random.default_rng(0)))
        return {key: np.full(_DRAWS, value) for key, value in self.given.items()} | drawn

    def cuts_in_r(self, posterior: Posterior, elasticity: float) -> pd.DataFrame:
        """Each measure's cut in R, among people who do not yet distance, beside the published."""
        values = self.drawn(posterior)
        informed = self.informed(posterior)
        rows = []
        for measure, (levels, first_wave, second_wave) in _MEASURES.items():
            if not levels.keys() <= self.effects.curves.keys():
                continue
            cuts = 1 - self.effects.share_left(self._effective(levels, values)) ** elasticity
            keys = {EVERY_STRENGTH, *(f"{EVERY_STRENGTH}.{name}" for name in levels)}
            basis = "the prior" if keys & self.priors.keys() else "your setting"
            low, median, high = np.quantile(cuts, [0.05, 0.5, 0.95])
            rows.append(
                {"measure": measure, "cut": median, "cut_low": low, "cut_high": high}
                | {"basis": "the counts and the prior" if keys & set(informed) else basis}
                | {"first_wave": first_wave or "–", "second_wave": second_wave or "–"}
            )
        return pd.DataFrame(rows)

    @staticmethod
    def _effective(levels: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
        """Levels times strengths. A user's lever has no strength."""
        strengths = {
            name: values.get(key, values.get(EVERY_STRENGTH)) for key, name in STRENGTH_KEYS.items()
        }
        return {name: level * strengths.get(name, 1.0) for name, level in levels.items()}


def _prior(
    wave: _Wave, laws: Mapping[str, Distribution], values: Mapping[str, np.ndarray]
) -> Normal:
    """A wave's prior of the normal scores. A user's own distribution is the same in every wave."""
    medians = {key: wave.medians[key.split(".")[-1]] for key in RESPONSE_UNCERTAINTY}
    means = []
    sds = []
    for key, law in laws.items():
        is_usual = key in medians and law == Distribution(**RESPONSE_UNCERTAINTY[key])
        means.append(np.interp(medians[key], values[key], _NORMALS) if is_usual else 0.0)
        sds.append(wave.spread if is_usual else 1.0)
    return Normal(np.r_[means, 0], np.diag([*sds, wave.contact_sd]))
