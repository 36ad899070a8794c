"""Bringing a model to today: steer it along one plausible history, then let it go."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.timeline import Timeline
from abm_covid.support.internals import components_of, residents_of
from analysis.forecasting.fit import future_contact
from analysis.forecasting.fit.lead import DETECTION, visibility
from analysis.forecasting.fit.paths import Paths, then_fading
from analysis.forecasting.fit.renewal import Draw, Posterior, infection_pressure
from analysis.forecasting.fit.response import Response
from analysis.observed.in_force import past_of

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

_RISKS = {"deaths": "death", "admissions": "admission", "icu": "icu"}
_FUTURE_DAYS = 3 * 364  # after these the factor stays where it is
_MOST_INFECTED = 0.95
_ANCHOR_DAYS, _ANCHOR_PRIOR_INFECTIONS = 14, 150


class Member(NamedTuple):
    """What one seed made of the past.

    Attributes:
        infections: On each day of the history.
        predicted: Those that the renewal equation expects of them, at a contact factor of 1.
        detection: Its detected share of infections, over the scenario's.
        path: The infections in each week of its path from the statistical forecast.
    """

    infections: np.ndarray
    predicted: np.ndarray
    contact_factor: float
    detection: float
    path: np.ndarray


@dataclass(frozen=True, eq=False)
class Start:
    """`start(model, seed)` resets a model and brings it to the morning of `as_of`.

    The seed picks the history, the response's parameters and the future contact factors, whatever
    is done afterwards. Arrays by day begin on the history's first.

    Attributes:
        lead: The series that the history was fitted to. Below, its events are called cases.
        first_day: The model's day on which the history's first cases were infected; 0 or less.
        own_r: The agents' R on each day, with no measures, no reaction and a contact factor of 1.
        detected: The share of each day's infections that become cases.
        nominal_detection: `visibility` in the scenario that `detected` was measured in.
        generation: The share of onward infections, by days since the infector's own.
        weekdays: The agents' own weekly rhythm of infection.
        scales: The fitted factor on each risk: its median, and the SD of its logarithm.
        shared_normals: If set, all members have the parameters that these give.
        also_fitted: Sentences on the settings that were fitted in the members' scenario.
        paths: Those that members follow if nothing changes. Unset, contact just wanders.
        measures_seen: If set, members have these measures alone, and go on as the counts' trend
            does, even if it has yet to show the last of them.
    """

    start_date: date
    as_of: date
    history: Posterior
    response: Response
    first_day: int
    own_r: np.ndarray
    detected: np.ndarray
    symptomatic_share: float
    nominal_detection: float
    generation: np.ndarray
    weekdays: np.ndarray
    scales: dict[str, tuple[float, float]] = field(default_factory=dict)
    shared_normals: np.ndarray | None = None
    also_fitted: list[str] = field(default_factory=list)
    lead: str = "cases"
    paths: Paths | None = None
    measures_seen: Timeline | None = None

    def __call__(self, model: "EpidemicModel", seed: int) -> None:
        """Reset the model, and bring it to the morning of `as_of`."""
        self.member(model, seed)

    @property
    def elasticity(self) -> float:
        """The power of the contact factor with which R grows."""
        return self.response.effects.elasticity(self.generation)

    def with_drawn_parameters(self, seed: int) -> tuple[Self, dict[str, float]]:
        """A start whose members share one draw from the response's posterior, and that draw."""
        normals = np.random.default_rng(seed).standard_normal(1 + self.history.parameters)
        padded = np.pad(normals, (0, self.history.size - len(normals)))
        return replace(self, shared_normals=normals), self._settings(self.history.draw(padded))

    def member(self, model: "EpidemicModel", seed: int, antithetic: bool = False) -> Member:
        """Start the model. `antithetic` negates the seed's normal draws, to lower the variance."""
        if model.config.start_date != self.start_date:
            raise InputError(
                f"This start needs a model whose start_date is {self.start_date}, not "
                f"{model.config.start_date}. Build it from the ensemble's recipe."
            )
        rng = np.random.default_rng(seed)

        def normals(*shape: int) -> np.ndarray:
            return rng.standard_normal(shape) * (-1 if antithetic else 1)

        past, risks = normals(self.history.size), normals(len(_RISKS))
        future = normals(len(future_contact.PARTS), _FUTURE_DAYS)
        ranks = normals(len(self.paths.logs) if self.paths else 0)
        if self.shared_normals is not None:
            past[: len(self.shared_normals)] = self.shared_normals
        drawn = self.history.draw(past)
        model.reset(seed + antithetic)
        if changes := self._settings(drawn) | _drawn_detection(model.config, seed + antithetic):
            model.change(changes)
        measures = past_of(model.config) if self.measures_seen is None else self.measures_seen
        components_of(model).levers.follow(measures)
        share = visibility(model.config, self.lead, self.symptomatic_share)
        detection = max(share / self.nominal_detection, 1e-3)
        missed = detection if self.lead == "cases" else 1  # severity has scaled the risks already
        model.steering.scale_risks(
            **{
                _RISKS[name]: scale * np.exp(doubt * luck) * (1 if name == "icu" else missed)
                for (name, (scale, doubt)), luck in zip(self.scales.items(), risks, strict=False)
            },
        )
        infections = self._infections(drawn, detection, model, rng)
        model.steering.follow(infections[-self.first_day :])
        lived = np.pad(model.steering.incidence(), (-self.first_day, 0))
        predicted = self._potential(lived, drawn)
        anchor, power = _anchor(predicted, model.steering.potential(), lived), 1 / self.elasticity
        factors, path = self._future(drawn, future, ranks)
        model.steering.set_factors(anchor * factors)
        model.run_days((self.as_of - model.date).days)
        model.steering.trigger()
        contact_factor = anchor * np.exp(drawn.contact.sum()) ** power
        path_infections = path / min(self.detected[-1] * detection, 1)
        return Member(infections, predicted, contact_factor, detection, path_infections)

    def _future(
        self, drawn: Draw, shocks: np.ndarray, ranks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The contact factor on each coming day, and the weekly counts that it aims at."""
        logs = np.log(future_contact.future(drawn.contact, shocks))
        if self.paths is None:
            return np.exp(logs / self.elasticity), np.zeros(0)
        path = self.paths.draw(ranks)
        changes = self.paths.changes_in_r(path, drawn.expected, self.generation)
        if self.measures_seen is None:
            changes += self.elasticity * np.log(self.response.unseen_effect(drawn.parameters))
        logs += self.paths.weight * (then_fading(drawn.contact.sum() + changes, logs) - logs)
        return np.exp(logs / self.elasticity), path

    def _potential(self, lived: np.ndarray, drawn: Draw) -> np.ndarray:
        """What the renewal equation expects of `model.steering.potential()` after such a past."""
        r = drawn.expected / infection_pressure(drawn.expected, self.generation).clip(1e-9)
        crowding = r.clip(0.3, 5) ** (1 - 1 / self.elasticity)  # a contact does less at high R
        own = self.own_r * self.response.multiplier(drawn.parameters)
        return infection_pressure(lived, self.generation) * own * crowding

    def _settings(self, drawn: Draw) -> dict[str, float]:
        return {key: float(value) for key, value in self.response.values(drawn.parameters).items()}

    def _infections(
        self, drawn: Draw, detection: float, model: "EpidemicModel", rng: np.random.Generator
    ) -> np.ndarray:
        """Each day's whole number of infections: its cases, and those that were missed."""
        share = np.minimum(self.detected * detection, 1)
        daily = drawn.cases + rng.poisson(drawn.expected * (1 / share - 1))
        totals = np.cumsum(daily * np.resize(self.weekdays, len(daily)))
        if model.config.immunity.infection_half_life_days is None:
            # A member that drew a low detected share must still fit among the people.
            replayed = totals[-1] - (totals[-self.first_day - 1] if self.first_day else 0)
            totals *= min(_MOST_INFECTED * residents_of(model) / max(replayed, 1), 1)
        return np.diff(np.floor(np.r_[0, totals] + rng.random()))


def _drawn_detection(scenario: Scenario, seed: int) -> dict[str, float]:
    """Cases cannot reveal the detected share, so its doubt is what the user has stated."""
    doubted = list(filter(scenario._has_own_doubt, DETECTION))
    drawn = scenario.draw(seed) if doubted else scenario
    return {key: drawn.value(key) for key in doubted}


def _anchor(predicted: np.ndarray, offered: np.ndarray, infections: np.ndarray) -> float:
    """A factor on contact that makes this member spread as the renewal equation says it lately did.

    It undoes what the equation does not know, such as a drawn transmissibility.
    """
    lately = slice(-min(_ANCHOR_DAYS, len(offered)), None)
    ratio, count = (
        (predicted[lately].sum() + 1) / (offered[lately].sum() + 1),
        infections[lately].sum(),
    )
    return float(ratio ** (count / (count + _ANCHOR_PRIOR_INFECTIONS)))
