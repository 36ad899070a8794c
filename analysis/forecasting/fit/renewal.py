"""The posterior of the outbreak so far, from a renewal equation (Fraser 2007; Cori et al. 2013).

    infections[t] = R[t] * sum(generation[s] * infections[t - s]) + imports, give or take chance
    R[t] = (base transmission[t] * the response's multiplier[t] * the contact factor[t]) ** a

The unknowns are the daily infections, the contact factor, and the parameters of the response: the
levers' strengths and people's reaction. Reports have a quasi-likelihood with the negative
binomial's variance, and Student's t weights for outliers. The mode is found by Gauss-Newton steps,
and the posterior is taken as normal about it (Laplace's approximation), once under each of several
priors. Infections are counted here as the cases that they become, on the day of those, and the
contact factor as its effect on log R.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, special

from analysis.forecasting.fit import future_contact
from analysis.observed import reporting

# These are assumed, and were tuned informally on the back-tests of docs/validation.md.
# Each noise is the standard deviation of a logarithm.
_LEAST_NOISE = 0.05  # of any report, however regular the series looks
_TAIL_DEGREES = 4  # of Student's t: an outlier loses its weight
_LATEST_NOISE = 0.12  # of the last week's reports, all together, which may yet be revised
_ALONGSIDE_WEEKS = 6  # of another series, which inform the growth
_ALONGSIDE_NOISE = 0.2  # another series' ratio to the lead drifts
_INFECTOR_VARIANCE = 1.0  # of a person's expected offspring, over the square of their mean
_MOST_CHANCE_VARIANCE = 1.0  # of a day's log infections, which are far from normal when few
_DAILY_NOISE = 0.02  # of a day's infections about the equation, however many they are
_STARTING_DAYS = 7  # the infectors of the first days are unknown
_STARTING_NOISE = 0.2  # added on those days
_LEAST_IMPORTS = 0.02  # cases a day, so that an outbreak can always start again
_ROUNDS = 25  # the most Gauss-Newton steps
_PLAIN_ROUNDS = 3  # the first of them, in which no report is taken for an outlier
_MOST_ABOVE_MODE = 2.0  # where nothing was seen, the normal's upper tail is far too long


class Transmission(NamedTuple):
    """What the renewal equation takes as given. Arrays by day are as long as the history.

    Attributes:
        generation: The share of onward infections, by days since the infector's own.
        base_transmission: By day, one over the contact factor that would hold infections steady,
            with no measures and no reaction.
        multiplier: Gives each day's factor on R, from the parameters as normal scores.
        elasticity: The power `a`.
        imports: In cases, on each day.
        detected: The share of infections that become cases.
        delay_sd_days: The spread of the time from infection to a report.
    """

    generation: np.ndarray
    base_transmission: np.ndarray
    multiplier: Callable[[np.ndarray], np.ndarray]
    elasticity: float
    imports: Any
    detected: float
    delay_sd_days: float = 2.0


class Alongside(NamedTuple):
    """Another series, moved back to the history's days. It tells of growth, and not of level."""

    counts: np.ndarray
    delay_sd_days: float


class Draw(NamedTuple):
    """One plausible past.

    Attributes:
        expected, cases: Each day's mean, and the number that happened.
        contact: Each part of the contact factor's logarithm on the last day.
        parameters: Those of the response, as normal scores.
    """

    expected: np.ndarray
    cases: np.ndarray
    contact: np.ndarray
    parameters: np.ndarray


class Normal(NamedTuple):
    """A multivariate normal distribution, with the lower Cholesky factor of its covariance.

    So the first normals of a draw alone decide its first values, and the rest is conditional.
    """

    mean: np.ndarray
    root: np.ndarray

    def log_density(self, first: np.ndarray) -> float:
        """Of the first values alone, up to a constant."""
        root = self.root[: len(first), : len(first)]
        scores = linalg.solve_triangular(root, first - self.mean[: len(first)], lower=True)
        return float(-scores @ scores / 2 - np.log(np.diag(root)).sum())


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the counts tell, from `burn_in_days` before the first of them to the last.

    Attributes:
        priors: Rival priors of the response's parameters and then the contact factor's constant.
        fits, weights: The posterior under each, and its probability. A fit is of the parameters,
            then the contact factor's parts, then the logarithm of each day's cases.
        reported: Each day's report, without its weekday's habit.
        noise: That report's variance beyond Poisson's, over Poisson's.
    """

    priors: Sequence[Normal]
    fits: Sequence[Normal]
    weights: np.ndarray
    reported: np.ndarray
    noise: np.ndarray

    @classmethod
    def fit(
        cls,
        counts: np.ndarray,
        burn_in_days: int,
        given: Transmission,
        priors: Sequence[Normal],
        alongside: Sequence[Alongside] = (),
    ) -> Self:
        """Fit daily counts, NaN where unknown, and carry the curve back over `burn_in_days`.

        The priors are equally likely beforehand, and each has independent parts.
        """
        reports = _Reports(counts, burn_in_days, given.delay_sd_days, alongside)
        curve = np.pad(np.log(reporting.weekly_mean(counts) + 0.3), (burn_in_days, 0), "edge")
        fits = []
        for prior in priors:
            fits.append(_laplace(reports, given, prior, curve))
            curve = fits[-1].mean[-len(curve) :]
        # At any one point, the evidence for a prior is its density over the posterior's, times a
        # likelihood that all share (Chib 1995).
        point = fits[0].mean[: len(priors[0].mean)]
        pairs = zip(priors, fits, strict=True)
        weights = special.softmax([p.log_density(point) - f.log_density(point) for p, f in pairs])
        curve = fits[weights.argmax()].mean[-len(curve) :]
        return cls(priors, fits, weights, *reports.scatter(curve))

    def __len__(self) -> int:
        """The days of the history."""
        return len(self.reported)

    @property
    def parameters(self) -> int:
        """How many the response has."""
        return len(self.priors[0].mean) - 1

    @property
    def size(self) -> int:
        """How many standard normals a draw takes. The first chooses among the fits."""
        return 1 + len(self.fits[0].mean)

    @property
    def log_cases(self) -> np.ndarray:
        """The mode of the logarithm of each day's cases."""
        return self.fits[int(self.weights.argmax())].mean[-len(self) :]

    @property
    def likeliest_parameters(self) -> np.ndarray:
        """The mode of the response's parameters, as normal scores."""
        return self.fits[int(self.weights.argmax())].mean[: self.parameters]

    def draw(self, normals: np.ndarray) -> Draw:
        """A past, from `size` standard normals.

        Small counts are what happened, so the actual cases follow them. In large ones the scatter
        is mostly the reporting's, so they follow the curve.
        """
        fit = self.fits[np.searchsorted(self.weights.cumsum()[:-1], special.ndtr(normals[0]))]
        drawn = fit.mean + fit.root @ normals[1:]
        days = len(self)
        expected = np.exp(np.minimum(drawn[-days:], self.log_cases + _MOST_ABOVE_MODE))
        believed = 1 / (1 + self.noise)
        cases = believed * self.reported + (1 - believed) * expected
        return Draw(expected, cases, drawn[self.parameters : -days], drawn[: self.parameters])

    def draw_parameters(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draws of the response's parameters alone, by [parameter, draw]."""
        first = slice(self.parameters)
        sizes = rng.multinomial(count, self.weights)
        return np.hstack(
            [
                fit.mean[first, None]
                + fit.root[first, first] @ rng.standard_normal((self.parameters, size))
                for fit, size in zip(self.fits, sizes, strict=True)
            ]
        )


def _laplace(reports: "_Reports", given: Transmission, prior: Normal, curve: np.ndarray) -> Normal:
    """The posterior under one prior, starting the search from a curve of log cases."""
    count = len(prior.mean) - 1
    sds = np.diag(prior.root)
    parts = future_contact.covariances(len(curve), sds[-1])
    unknowns = np.r_[prior.mean[:-1], curve]
    contact = np.zeros(len(curve))
    centre = unknowns
    prior_precision = np.r_[sds[:-1] ** -2.0, np.full(len(curve), 1e-6)]
    for attempt in range(_ROUNDS):
        residual, jacobian, local, process_variance = _renewal(unknowns, contact, given)
        # The contact factor is integrated out: it adds its covariance to that of chance.
        joint = linalg.cho_factor(
            np.outer(local, local) * parts.sum(axis=0) + np.diag(process_variance)
        )
        weighted = linalg.cho_solve(joint, jacobian)
        precision = jacobian.T @ weighted + np.diag(prior_precision)
        gradient = -weighted.T @ residual - prior_precision * (unknowns - centre)
        information, score = reports.linearised(unknowns[count:], attempt >= _PLAIN_ROUNDS)
        precision[count:, count:] += information
        gradient[count:] += score
        factored = linalg.cho_factor(precision)
        step = linalg.cho_solve(factored, gradient)
        step /= max(np.abs(step).max(), 1)
        unknowns = unknowns + step
        explained = local * linalg.cho_solve(joint, residual + jacobian @ step)
        contact = parts.sum(axis=0) @ explained
        if attempt >= _PLAIN_ROUNDS and np.abs(step).max() < 5e-3:
            break
    # The parts on the last day are linear in the other unknowns, with a variance of their own.
    last = parts[:, -1] * local
    places = [count] * len(parts)
    linear = np.insert(np.eye(len(unknowns)), places, last @ weighted, axis=0)
    covariance = linear @ linalg.cho_solve(factored, linear.T)
    own = slice(count, count + len(parts))
    covariance[own, own] += np.diag(parts[:, -1, -1]) - last @ linalg.cho_solve(joint, last.T)
    root = linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)), lower=True)
    return Normal(np.insert(unknowns, places, parts[:, -1] @ explained), root)


def infection_pressure(infections: np.ndarray, generation: np.ndarray) -> np.ndarray:
    """The infections that each day would have at R = 1, from those before it."""
    return np.convolve(infections, generation)[: len(infections)]


def _renewal(
    unknowns: np.ndarray, contact: np.ndarray, given: Transmission
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The renewal equation in logarithms, linearised about the unknowns and the contact factor.

    Returns:
        What chance and the contact factor must explain each day; its Jacobian in the unknowns; the
        share of that day's infections that are local; and the process variance, that of chance.
    """
    parameters, curve = np.split(unknowns, [-len(contact)])
    days = len(curve)
    cases = np.exp(curve)
    shares = np.pad(given.generation, (0, days))
    infectors = linalg.toeplitz(shares[:days], np.zeros(days))
    infectors[:, 0] = 1 - infectors[:, 1:].sum(axis=1)  # earlier days are taken to be as the first
    pressure = infectors @ cases
    multiplier = given.multiplier(parameters)
    from_here = (
        pressure * (given.base_transmission * multiplier) ** given.elasticity * np.exp(contact)
    )
    expected = from_here + np.maximum(given.imports, _LEAST_IMPORTS)
    local = from_here / expected
    jacobian = np.zeros((days, len(unknowns)))
    for index, nudge in enumerate(0.1 * np.eye(len(parameters))):
        above = given.multiplier(parameters + nudge)
        below = given.multiplier(parameters - nudge)
        jacobian[:, index] = -local * given.elasticity * np.log(above / below) / 0.2
    jacobian[:, len(parameters) :] = np.eye(days) - (local / pressure)[:, None] * infectors * cases
    variance = given.detected * (1 / cases + local**2 * _INFECTOR_VARIANCE / pressure)
    variance = np.minimum(variance, _MOST_CHANCE_VARIANCE)
    variance[:_STARTING_DAYS] += _STARTING_NOISE**2
    return curve - np.log(expected) + local * contact, jacobian, local, variance + _DAILY_NOISE**2


class _Reports:
    """The likelihood of the counts. A report covers a day, or several that came in together."""

    def __init__(
        self,
        counts: np.ndarray,
        burn_in_days: int,
        delay_sd_days: float,
        alongside: Sequence[Alongside],
    ) -> None:
        starts = reporting.report_starts(counts)
        seen = np.add.reduceat(counts, starts)
        lengths = np.diff(np.r_[starts, len(counts)])
        self._report_of = np.repeat(np.arange(len(starts)), lengths)
        self._burn_in_days = burn_in_days
        weekdays = reporting.past_weekday_weights(counts)
        covers = (self._report_of == np.arange(len(starts))[:, None]) * weekdays
        self._covers = np.pad(covers, ((0, 0), (burn_in_days, 0))) @ _blur(
            burn_in_days + len(counts), delay_sd_days
        )
        self._known = ~np.isnan(seen)
        self._seen = np.nan_to_num(seen)
        self._scatter = reporting.daily_noise(counts) ** 2 / lengths + _LEAST_NOISE**2
        latest = starts + lengths > len(counts) - 7
        self._dispersion = self._scatter + latest * latest.sum() * _LATEST_NOISE**2
        self._alongside = list(filter(None, map(_latest_weeks, alongside)))

    def linearised(self, curve: np.ndarray, robust: bool) -> tuple[np.ndarray, np.ndarray]:
        """The Fisher information and the score of the log cases. `robust` discounts outliers."""
        parts = self._covers * np.exp(curve)
        mean = parts.sum(axis=1)
        jacobian = parts / mean[:, None]
        weight = self._known / (1 / mean + self._dispersion)
        if robust:  # mild for high outliers, the worst of which were left out as backlogs
            distance = weight * np.log((self._seen + 1) / (mean + 1)) ** 2
            weight = weight * (_TAIL_DEGREES + 1) / (_TAIL_DEGREES + distance)
        rows = [(jacobian, weight, self._seen / mean - 1)]
        for covers, seen in self._alongside:
            parts = covers * np.exp(curve)
            mean = parts.sum(axis=1)
            jacobian = parts / mean[:, None]
            mean = mean * seen.sum() / mean.sum()
            weight = 1 / (1 / mean + _ALONGSIDE_NOISE**2)
            # Its scale is unknown, so only the differences between its weeks count.
            rows.append((jacobian - weight @ jacobian / weight.sum(), weight, seen / mean - 1))
        jacobian, weight, surplus = map(np.concatenate, zip(*rows, strict=True))
        return jacobian.T @ (weight[:, None] * jacobian), jacobian.T @ (weight * surplus)

    def scatter(self, curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Posterior.reported` and `Posterior.noise`."""
        mean = self._covers @ np.exp(curve)
        before = (self._burn_in_days, 0)
        surplus = (self._known * (self._seen / mean - 1))[self._report_of]
        noise = np.where(self._known, self._scatter * mean, np.inf)[self._report_of]
        reported = np.exp(curve) * (1 + np.pad(surplus, before))
        return reported, np.pad(noise, before, constant_values=np.inf)


def _latest_weeks(series: Alongside) -> tuple[np.ndarray, np.ndarray] | None:
    """The days that each of its last whole weeks covers, and their counts. None if too few."""
    days = np.arange(len(series.counts))
    known = np.flatnonzero(~np.isnan(series.counts))
    weeks = (known.max(initial=-1) - days) // 7 == np.arange(_ALONGSIDE_WEEKS)[:, None]
    weeks = weeks[weeks[:, known].sum(axis=1) == 7]
    seen = weeks @ np.nan_to_num(series.counts)
    is_enough = len(weeks) > 1 and seen.sum() > 0
    return (weeks @ _blur(len(days), series.delay_sd_days), seen) if is_enough else None


def _blur(days: int, sd_days: float) -> np.ndarray:
    """A Gaussian spread of the delay. It narrows at both ends, so that it never shifts a trend."""
    index = np.arange(days)
    gap = np.abs(np.subtract.outer(index, index))
    room = np.minimum(index, index[::-1])
    weights = np.exp(-((gap / sd_days) ** 2) / 2) * (gap <= room[:, None])
    return weights / weights.sum(axis=1, keepdims=True)
