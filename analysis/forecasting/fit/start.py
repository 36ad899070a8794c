"""Bringing a model to today: steer it along one plausible history, then let it go."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from scipy import special

from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.timeline import Timeline
from abm_covid.support.internals import components_of, residents_of
from analysis.execution import Recipe
from analysis.execution.seeds import stratum
from analysis.forecasting.fit import future_contact
from analysis.forecasting.fit.lead import DETECTION, visibility
from analysis.forecasting.fit.paths import Paths, then_fading
from analysis.forecasting.fit.renewal import Draw, Posterior, infection_pressure
from analysis.forecasting.fit.response import Response
from analysis.observed.in_force import past_of

if TYPE_CHECKING:  # Mesa and Numba load only when a model is built
    from abm_covid import EpidemicModel

_RISKS = {"deaths": "death", "admissions": "admission", "icu": "icu"}
# These are assumed.
_FUTURE_DAYS = 3 * 364  # after these the factor stays where it is
_MOST_INFECTED = 0.95  # of the people, in any member's past
_MOST_ON_A_PATH = 0.8  # the share of those not yet infected whom a path may ask for
_PLAUSIBLE_R = (0.3, 5)
_NO_MEASURES = {
    "levers.past": None,
    "levers.held": None,
    "levers.maximum": None,
    "levers.decided": ["distancing"],
    "interventions.schedule": None,
    "new_variant.wait_days": None,
}
_CALIBRATION_DAYS = 14  # the last of the history, over which `_calibration` compares
_CALIBRATION_PRIOR_INFECTIONS = 150  # with so many in those days, half of the gap is closed


class Member(NamedTuple):
    """What one seed made of the past.

    Attributes:
        infections: On each day of the history.
        predicted: Those that the renewal equation expects of them, at a contact factor of 1.
        detection: Its detected share of infections, over the scenario's.
        path_contact: The logarithm of the contact on each day of its path, over that until then.
    """

    infections: np.ndarray
    predicted: np.ndarray
    contact_factor: float
    detection: float
    path_contact: np.ndarray


class _Draws(NamedTuple):
    """All that is random in a member, apart from its agents' luck.

    Attributes:
        seed: The agents'.
        risks, future: Standard normals for `Start.scales` and for `future_contact`.
        path: The weekly counts of its path, if there are paths.
        missed_seed: That of the infections that the counts missed.
    """

    seed: int
    history: Draw
    risks: np.ndarray
    future: np.ndarray
    path: np.ndarray
    missed_seed: int


class _Past(NamedTuple):
    """A model's way through the history. The fields are as in `Member` and `_calibration`."""

    infections: np.ndarray
    predicted: np.ndarray
    detection: float
    calibration: float


@dataclass(frozen=True, eq=False)
class Start:
    """`start(model, seed)` resets a model and brings it to the morning of `as_of`.

    The seed picks the history, the response's parameters and the future contact factors, whatever
    is done afterwards. Arrays by day begin on the history's first.

    Attributes:
        lead: The series that the history was fitted to. Below, its events are called cases.
        first_day: The model's day on which the history's first cases were infected; 0 or less.
        base_transmission: As in `renewal.Transmission`.
        detected: The share of each day's infections that become cases.
        nominal_detection: `visibility` in the scenario that `detected` was measured in.
        generation: The share of onward infections, by days since the infector's own.
        weekdays: The agents' own weekly rhythm of infection.
        scales: The fitted factor on each risk: its median, and the SD of its logarithm.
        shared_normals: If set, all members have the parameters that these give.
        also_fitted: Sentences on the settings that were fitted in the members' scenario.
        paths: Those that members follow if nothing changes. Unset, contact just wanders.
        measures_so_far: Those of the built-in levers, up to the history's last day.
        is_unchanged: Members have those measures alone, and go on as the counts' trend does, even
            if it has yet to show the last of them.
    """

    start_date: date
    as_of: date
    history: Posterior
    response: Response
    first_day: int
    base_transmission: np.ndarray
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
    measures_so_far: Timeline = field(default_factory=Timeline)
    is_unchanged: bool = False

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

    def unchanged(self, scenario: Scenario) -> tuple[Recipe, Self]:
        """The recipe and the start of the world that the statistical forecast describes.

        Counts cannot foresee a change of measures, a new variant, or what users' classes will do.
        """
        return Recipe(scenario)._from_today(_NO_MEASURES), replace(self, is_unchanged=True)

    def member(
        self,
        model: "EpidemicModel",
        seed: int,
        antithetic: bool = False,
        path_contact: np.ndarray | None = None,
    ) -> Member:
        """Start the model.

        Args:
            antithetic: Negate the seed's normal draws, to lower the variance.
            path_contact: The same member's in the `unchanged` world, to save finding it again.
        """
        if model.config.start_date != self.start_date:
            raise InputError(
                f"This start needs a model whose start_date is {self.start_date}, not "
                f"{model.config.start_date}. Build it from the ensemble's recipe."
            )
        draws = self._draws(seed, antithetic)
        drawn = draws.history
        past = self._live_through(model, draws)
        logs = np.log(future_contact.future(drawn.contact, draws.future)) / self.elasticity
        if path_contact is None:
            path_contact = self._path_contact(model, past, draws)
        if self.paths is not None:
            pending = 1.0 if self.is_unchanged else self.response.pending_effect(drawn.parameters)
            logs += self.paths.weight * (then_fading(path_contact + np.log(pending), logs) - logs)
        model.steering.set_factors(past.calibration * np.exp(logs))
        model.run_days((self.as_of - model.date).days)
        model.steering.trigger()
        contact_factor = past.calibration * self._latest_contact(drawn)
        return Member(past.infections, past.predicted, contact_factor, past.detection, path_contact)

    def _draws(self, seed: int, antithetic: bool) -> _Draws:
        rng = np.random.default_rng(seed)
        sign = -1 if antithetic else 1
        past = sign * rng.standard_normal(self.history.size)
        risks = sign * rng.standard_normal(len(_RISKS))
        future = sign * rng.standard_normal((len(future_contact.PARTS), _FUTURE_DAYS))
        missed_seed = int(rng.integers(2**62)) + antithetic
        path = np.zeros(0)
        if self.paths is not None:
            # Paths are stratified, so that a few dozen members have the forecast's median.
            height = sign * special.ndtri(stratum(int(seed)))
            path = self.paths.draw(height, sign * rng.standard_normal(len(self.paths.logs)))
        if self.shared_normals is not None:
            past[: len(self.shared_normals)] = self.shared_normals
        return _Draws(seed + antithetic, self.history.draw(past), risks, future, path, missed_seed)

    def _live_through(self, model: "EpidemicModel", draws: _Draws) -> _Past:
        """Reset the model, and steer it to the end of the history."""
        drawn = draws.history
        model.reset(draws.seed)
        if changes := self._settings(drawn) | _drawn_detection(model.config, draws.seed):
            model.change(changes)
        measures = self.measures_so_far if self.is_unchanged else past_of(model.config)
        components_of(model).levers.follow(measures)
        share = visibility(model.config, self.lead, self.symptomatic_share)
        detection = max(share / self.nominal_detection, 1e-3)
        # Fewer detected means more infections behind the same deaths, so each has less risk.
        risk_factor = detection if self.lead == "cases" else 1  # else severity has done this
        scales = {}
        for (name, (scale, log_sd)), normal in zip(self.scales.items(), draws.risks, strict=False):
            scales[_RISKS[name]] = scale * np.exp(log_sd * normal)
            if name != "icu":  # which is a share of the admitted
                scales[_RISKS[name]] *= risk_factor
        model.steering.scale_risks(**scales)
        rng = np.random.default_rng(draws.missed_seed)
        infections = self._infections(drawn, detection, model, rng)
        model.steering.follow(infections[-self.first_day :])
        simulated = np.pad(model.steering.incidence(), (-self.first_day, 0))
        predicted = self._potential(simulated, drawn)
        calibration = _calibration(predicted, model.steering.potential(), simulated)
        return _Past(infections, predicted, detection, calibration)

    def _path_contact(self, model: "EpidemicModel", past: _Past, draws: _Draws) -> np.ndarray:
        """As in `Member`, from a twin in the unchanged world. The model is left as it is."""
        if self.paths is None:
            return np.zeros(0)
        components = components_of(model)
        if components.has_users_classes or model.config.new_variant.wait_days is not None:
            recipe, plain = self.unchanged(components.starting_scenario)
            twin = recipe.model()
            past = plain._live_through(twin, draws)
        else:
            twin = model.copy()
            components_of(twin).levers.resume(self.measures_so_far)
        counts = self.paths.by_day(draws.path, draws.history.expected[-1])
        rhythm = np.resize(np.roll(self.weekdays, -len(self.history)), len(counts))
        shares = np.minimum(self.detected[-1] * self.paths.risk_factors * past.detection, 1)
        infections = counts * rhythm / shares
        left: float = residents_of(twin)
        if twin.config.immunity.infection_half_life_days is None:
            left -= twin.totals.incidence
        totals = np.minimum(infections.cumsum(), _MOST_ON_A_PATH * max(left, 0))
        until_now = past.calibration * self._latest_contact(draws.history)
        logs = self.paths.contact_along(twin, np.diff(totals, prepend=0), until_now)
        return logs - np.log(past.calibration)

    def _latest_contact(self, drawn: Draw) -> float:
        """The fitted contact factor on the history's last day."""
        return float(np.exp(drawn.contact.sum() / self.elasticity))

    def _potential(self, simulated: np.ndarray, drawn: Draw) -> np.ndarray:
        """What the renewal equation expects of `model.steering.potential()` after such a past."""
        r = drawn.expected / infection_pressure(drawn.expected, self.generation).clip(1e-9)
        crowding = r.clip(*_PLAUSIBLE_R) ** (
            1 - 1 / self.elasticity
        )  # a contact does less at high R
        own = self.base_transmission * self.response.multiplier(drawn.parameters)
        return infection_pressure(simulated, self.generation) * own * crowding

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
    """Cases cannot reveal the detected share, so its uncertainty is what the user has stated."""
    uncertain = list(filter(scenario._has_own_doubt, DETECTION))
    drawn = scenario.draw(seed) if uncertain else scenario
    return {key: drawn.value(key) for key in uncertain}


def _calibration(predicted: np.ndarray, potential: np.ndarray, infections: np.ndarray) -> float:
    """A factor on contact that makes this member spread as the renewal equation says it lately did.

    It undoes what the equation does not know, such as a drawn transmissibility.
    """
    lately = slice(-min(_CALIBRATION_DAYS, len(potential)), None)
    ratio = (predicted[lately].sum() + 1) / (potential[lately].sum() + 1)
    count = infections[lately].sum()
    return float(ratio ** (count / (count + _CALIBRATION_PRIOR_INFECTIONS)))
