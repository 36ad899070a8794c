"""R0 as the growth from one generation to the next, whose threshold is 1 (Pellis et al. 2012).

The eigenvalue of a next-generation matrix is too high where homes and classes run out of people.
So generations are sampled, among the real places. To keep the population as a whole from running
out, whoever is infected in the community lives in a fresh copy of it. The copies are independent,
so they are thinned or duplicated to keep each generation at one size.
"""

import math
from typing import NamedTuple

import numpy as np

from abm_covid.disease.natural_history import infectivity, steps, symptoms_by_age
from abm_covid.disease.tables import spread_quantiles
from abm_covid.engine.columns import LARGEST_RATED_SIZE, Mixing
from abm_covid.population.places import LAYERS
from abm_covid.scenario import Scenario

_CASES = 12_000  # in each generation, which gives a standard error of about 0.5%
_MOST_OFFSPRING = 60_000
_SETTLING_GENERATIONS = 4  # by then the cases' ages and places are those of a growing outbreak
_COUNTED_GENERATIONS = 4
_KAPPA_RATIO = 1.5  # between the values that are sampled; R0 is nearly a power law across one
_KAPPA_POWERS = range(-20, 21)
_LONGEST_JUMP = 4
_LEAST_SAMPLED_R0 = 0.4  # below it there are too few offspring, and R0 is taken as linear in κ
_FORCES = np.geomspace(1e-4, 1e3, 401)  # below the first, a hazard is in proportion to its force
_CERTAIN_HAZARD = 8.0  # escape is then rarer than 1 in 2,900
_WEEK_STEPS = 14
_LAG_QUANTILES = 128
_COMMUNITY = LAYERS.index("community")


class _Cases(NamedTuple):
    """People who are infected, each in one copy of the population."""

    copy: np.ndarray
    person: np.ndarray
    step: np.ndarray  # of their infection, counted from a Monday morning

    def rows(self, chosen: np.ndarray) -> "_Cases":
        """Those with these indices, or with this mask."""
        return _Cases(self.copy[chosen], self.person[chosen], self.step[chosen])


class ThresholdCurve:
    """Later generations' mean offspring as a function of κ, sampled where it is wanted.

    Args:
        scenario: Gives the disease.
        age: Each person's.
        mixing: The scenario's tables, with users' kinds of place.
    """

    def __init__(self, scenario: Scenario, age: np.ndarray, mixing: Mixing) -> None:
        self._disease = scenario.disease
        self._age = age
        self._mixing = mixing._replace(openness=np.zeros(0))  # which is large, and not needed
        shedding = _shedding(scenario, mixing)
        self._hazards = _hazards(shedding)
        self._lags = _lags(shedding)
        self._sampled: dict[int, float] = {}

    def kappa_for(self, r0: float) -> float | None:
        """The κ that gives this R0, or None if there is none."""
        if r0 < _LEAST_SAMPLED_R0:
            kappa = self.kappa_for(_LEAST_SAMPLED_R0)
            return kappa and kappa * r0 / _LEAST_SAMPLED_R0
        below = _KAPPA_POWERS[0] - 1
        above = _KAPPA_POWERS[-1] + 1
        power = 2
        while above - below > 1:
            power = min(max(power, below + 1), above - 1)
            shortfall = math.log(r0 / self._r0_at(power), _KAPPA_RATIO)
            if shortfall >= 0:
                below = power
            else:
                above = power
            power += min(max(round(shortfall), -_LONGEST_JUMP), _LONGEST_JUMP)
        if below not in _KAPPA_POWERS or above not in _KAPPA_POWERS:
            return None
        low = self._r0_at(below)
        high = self._r0_at(above)
        return _KAPPA_RATIO ** (below + math.log(r0 / low) / math.log(high / low))

    def _r0_at(self, power: int) -> float:
        if power not in self._sampled:
            self._sampled[power] = max(self._growth(_KAPPA_RATIO**power), 1e-9)
        return self._sampled[power]

    def _growth(self, kappa: float) -> float:
        """The geometric mean of each generation's size over that of the one before."""
        rng = np.random.default_rng(0)
        first = _CASES // 10
        copies = np.arange(first)
        cases = _Cases(copies, rng.integers(len(self._age), size=first), copies % _WEEK_STEPS)
        earlier = cases.rows(np.zeros(first, bool))
        ratios = []
        for _ in range(_SETTLING_GENERATIONS + _COUNTED_GENERATIONS):
            kept, offspring = self._next_generation(earlier, cases, kappa, rng)
            if not len(offspring.person):
                return 0.0
            ratios.append(len(offspring.person) / len(cases.person))  # both before overtaking
            earlier = _joined([earlier, kept])
            wanted = min(_CASES, _MOST_OFFSPRING / ratios[-1])
            repeats = _resampled(offspring.copy, earlier.copy.max(), wanted, rng)
            earlier = _repeated(earlier, repeats)
            cases = _repeated(offspring, repeats)
        return float(np.exp(np.mean(np.log(ratios[_SETTLING_GENERATIONS:]))))

    def _next_generation(
        self, earlier: _Cases, cases: _Cases, kappa: float, rng: np.random.Generator
    ) -> tuple[_Cases, _Cases]:
        """Who truly are of this generation, and those whom they infect.

        A case whom another of them reaches sooner than their own source did is of the next one.
        """
        force = kappa * self._infectivities(cases.person, rng)
        layers = range(len(self._mixing.meets))
        sources, parts = zip(*(self._reached(cases, force, x, rng) for x in layers), strict=True)
        everyone = _joined([earlier._replace(step=np.full_like(earlier.step, -1)), cases, *parts])
        who = everyone.copy * len(self._age) + everyone.person
        order = np.argsort(who * (everyone.step.max() + 2) + everyone.step, kind="stable")

        def is_first(rows: np.ndarray) -> np.ndarray:
            """Whether each of everyone is the earliest for their person, among these ordered."""
            found = np.zeros(len(who), bool)
            found[rows[np.diff(who[rows], prepend=-1) != 0]] = True
            return found

        start = len(earlier.person)
        end = len(earlier.person) + len(cases.person)
        wins = is_first(order)
        stays = wins[start:end]
        overtakes = wins[end:] & np.isin(who[end:], who[start:end][~stays])
        counts = np.r_[np.ones(end, bool), stays[np.concatenate(sources)] | overtakes]
        new = end + np.flatnonzero(is_first(order[counts[order]])[end:])
        return cases.rows(stays), everyone.rows(new)

    def _infectivities(self, people: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each one's factor for symptoms and for dispersion."""
        disease = self._disease
        is_ill = rng.random(len(people)) < symptoms_by_age(disease)[self._age[people]]
        factors = np.where(is_ill, 1.0, disease.asymptomatic_infectivity)
        quantiles = spread_quantiles(disease)
        if len(quantiles):  # stratified, or the few superspreaders would decide the mean
            strata = (rng.permutation(len(people)) + rng.random()) / len(people)
            factors *= quantiles[(strata * len(quantiles)).astype(int)]
        return factors

    def _reached(
        self, cases: _Cases, force: np.ndarray, layer: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, _Cases]:
        """Each infectious contact in one layer, by thinning: the case's index, and the target."""
        mixing = self._mixing
        place = mixing.membership[cases.person, layer]
        source = np.flatnonzero(place >= 0)
        first, size = mixing.places[place[source]].T
        force = force[source] * (mixing.reference_sizes[layer] or size) / size
        person = cases.person[source]
        weekly = cases.step[source] % _WEEK_STEPS
        rated_size = np.minimum(size, LARGEST_RATED_SIZE)

        def hazard(pair: np.ndarray, rate: np.ndarray) -> np.ndarray:
            return _interpolated(self._hazards[layer], weekly[pair], force[pair] * rate)

        rates = mixing.rates[layer, :, None, :-1]  # [size, source's age, target's age]
        rates = rates * (mixing.age_factors[layer, :, :-1] if len(mixing.age_factors) else 1)
        source_age = self._age[person] if len(mixing.age_factors) else np.zeros_like(person)
        bound = hazard(np.arange(len(source)), rates.max(axis=2)[rated_size, source_age])
        pair = np.repeat(np.arange(len(source)), rng.poisson(bound * (size - 1)))
        target = self._member_at(first[pair] + rng.integers(size[pair] - 1))
        is_self = target == person[pair]  # for whom the last member stands in
        target[is_self] = self._member_at((first + size - 1)[pair[is_self]])
        true = hazard(pair, rates[rated_size[pair], source_age[pair], self._age[target]])
        kept = rng.random(len(pair)) * bound[pair] < true
        pair = pair[kept]
        target = target[kept]
        source = source[pair]
        lag = self._lags[layer, weekly[pair], rng.integers(_LAG_QUANTILES, size=len(pair))]
        copy = cases.copy[source]
        if layer == _COMMUNITY:
            pairs = np.unique(source * len(self._age) + target, return_inverse=True)[1]
            copy = cases.copy.max() + 1 + pairs
        return source, _Cases(copy, target, cases.step[source] + lag)

    def _member_at(self, slots: np.ndarray) -> np.ndarray:
        people = slots.astype(np.int64)
        is_listed = slots >= len(self._age)
        people[is_listed] = self._mixing.members[slots[is_listed] - len(self._age)]
        return people


def _shedding(scenario: Scenario, mixing: Mixing) -> np.ndarray:
    """Infectivity while a place meets, by [layer, step of the week of infection, steps since]."""
    since = np.arange(steps(scenario.disease.infectious_days))
    shed = infectivity(scenario.disease, since / 2) * (since > 0)
    from_monday = np.roll(mixing.meets, 2 * scenario.start_date.weekday(), axis=1)
    return shed * from_monday[:, (np.arange(_WEEK_STEPS)[:, None] + since) % _WEEK_STEPS]


def _hazards(shedding: np.ndarray) -> np.ndarray:
    """A pair's hazard over a whole infection, over the force, by [layer, step of the week, force].

    A force is the daily chance of infection at peak infectivity.
    """
    hazards = [
        -np.log1p(-np.minimum(shed[:, None, :] * _FORCES[:, None], 1 - 1e-9)).sum(axis=2)
        for shed in shedding
    ]
    return np.minimum(hazards, _CERTAIN_HAZARD) / _FORCES


def _lags(shedding: np.ndarray) -> np.ndarray:
    """Equally likely steps until an infectious contact, by [layer, step of the week, quantile]."""
    so_far = shedding.cumsum(axis=2)
    quantiles = so_far[:, :, -1:] * (np.arange(_LAG_QUANTILES) + 0.5) / _LAG_QUANTILES
    return (so_far[:, :, None, :] < quantiles[..., None]).sum(axis=3)


def _interpolated(per_force: np.ndarray, weekly: np.ndarray, force: np.ndarray) -> np.ndarray:
    """The hazard at each force, from one layer's `_hazards`."""
    force = np.minimum(force, _FORCES[-1])
    position = np.log(np.maximum(force / _FORCES[0], 1)) / math.log(_FORCES[1] / _FORCES[0])
    return force * per_force[weekly, np.rint(position).astype(int)]


def _resampled(
    copies: np.ndarray, last_copy: int, wanted: float, rng: np.random.Generator
) -> np.ndarray:
    """How many times to keep each copy, so that about `wanted` of these cases are left.

    Systematic resampling in order of size keeps large and small copies in their proportions.
    """
    sizes = np.bincount(copies, minlength=last_copy + 1)
    active = np.flatnonzero(sizes)
    active = active[np.argsort(-sizes[active], kind="stable")]
    share = max(wanted / len(copies), 1 / len(active))
    repeats = np.zeros(len(sizes), int)
    repeats[active] = np.diff(np.floor(rng.random() + share * np.arange(len(active) + 1)))
    return repeats


def _repeated(cases: _Cases, repeats: np.ndarray) -> _Cases:
    """The cases of each copy so many times, with the copies numbered anew."""
    counts = repeats[cases.copy]
    rows = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    copy = (repeats.cumsum() - repeats)[cases.copy[rows]] + nth
    return cases.rows(rows)._replace(copy=copy)


def _joined(parts: list[_Cases]) -> _Cases:
    return _Cases(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))
