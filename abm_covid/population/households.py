"""Synthetic households that match the census's ages and household sizes.

Apportionment fixes the number of people of each age and of households of each size. The rest only
decides who lives with whom, by rank matching: each household member draws a target age, and the
real ages are assigned in the order of those targets. So both marginals are kept.
"""

import numpy as np
from numpy.random import Generator

from abm_covid.errors import InputError
from abm_covid.population.apportionment import apportion, run_labels, run_starts, split_near
from abm_covid.population.census import ADULT_AGE, Census

# People are housed a block at a time, each a miniature of the whole, to bound the memory used.
BLOCK_SIZE = 2**15

# Assumed ages in years, as mean and standard deviation.
PARENT_AGE = (40, 7)
ALONE_OR_PAIR_AGE = (60, 20)
PARENT_OF_ADULTS_AGE = (52, 8)
FURTHER_ADULT_AGE = (25, 8)
# Assumed spreads in years: among siblings, between partners, and of the gap between generations.
SIBLING_SD = 2.5
PARTNER_SD = 2.0
GENERATION_SD = 3.0


def make_households(size: int, census: Census, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """For `size` people: their ages, household after household, and the households' sizes."""
    _require_enough_adults(census)
    ages = []
    sizes = []
    for block in split_near(np.array([size]), BLOCK_SIZE).tolist():
        counts = apportion(block, census.age_shares, rng.random())
        pool = run_labels(counts).astype(np.uint8)
        adults = int(counts[ADULT_AGE:].sum())
        if adults == 0:
            raise InputError(
                f"population.ages leaves no adult among {size:,} people: raise population.size."
            )
        sizes.append(rng.permutation(_household_sizes(block, adults, census.household_shares)))
        ages.append(_assign_ages(pool[: block - adults], pool[block - adults :], sizes[-1], rng))
    return np.concatenate(ages), np.concatenate(sizes)


def _mean_size(shares: np.ndarray) -> float:
    return float(shares @ np.arange(1, len(shares) + 1))


def _require_enough_adults(census: Census) -> None:
    adult_share = census.age_shares[ADULT_AGE:].sum()
    mean_size = _mean_size(census.household_shares)
    if adult_share == 0:
        raise InputError(
            f"population.ages has nobody aged {ADULT_AGE} or over, and every household needs an "
            "adult. Give a table of all ages."
        )
    if adult_share * mean_size < 1 - 1e-9:
        raise InputError(
            f"population.ages and population.households cannot both hold: {adult_share:.1%} of "
            f"people are {ADULT_AGE} or over, too few for an adult in each household of "
            f"{mean_size:.2f} people on average. Set population.households to a table from the "
            "same place, or population.mean_household_size, with a mean size of at least "
            f"{1 / adult_share:.2f}."
        )


def _household_sizes(people: int, adults: int, shares: np.ndarray) -> np.ndarray:
    """Sizes that hold exactly `people`, as near to `shares` as whole households allow."""
    sizes = np.flatnonzero(shares) + 1
    wanted = shares[sizes - 1] * people / _mean_size(shares)
    counts = np.zeros(len(sizes), np.int64)
    left = people
    # From the largest down, so that smaller households make up for the rounding of larger ones.
    for at in reversed(range(len(sizes))):
        fair = wanted[at] * left / (wanted[: at + 1] @ sizes[: at + 1])
        counts[at] = min(round(fair), left // sizes[at])
        left -= counts[at] * sizes[at]
    households = np.repeat(sizes, counts)
    if left:
        households = np.append(left, households)
    # Rounding can leave a household or two more than there are adults: the smallest then merge.
    surplus = max(0, len(households) - adults)
    return np.append(households[: surplus + 1].sum(), households[surplus + 1 :]).astype(np.int32)


def _assign_ages(
    children: np.ndarray, adults: np.ndarray, sizes: np.ndarray, rng: Generator
) -> np.ndarray:
    """Share out the sorted ages of children and adults. Adults come first in each household."""
    home = run_labels(sizes)
    position = np.arange(len(home)) - run_starts(sizes)[home]
    child_count = _count_children(len(children), home, position, rng)
    is_child = position >= (sizes - child_count)[home]
    is_parent = ~is_child & (position < 2) & (child_count[home] > 0)
    is_other = ~is_child & ~is_parent
    age = np.zeros(len(home), np.uint8)

    family_stage = rng.uniform(0, ADULT_AGE, len(sizes))
    _match_ranks(age, is_child, children, rng.normal(family_stage[home[is_child]], SIBLING_SD))

    eldest_child = np.maximum.reduceat(age, run_starts(sizes))
    parents, others = _pick_parents(adults, int(is_parent.sum()), rng)
    generation = rng.normal(eldest_child, GENERATION_SD)
    _match_ranks(age, is_parent, parents, rng.normal(generation[home[is_parent]], PARTNER_SD))

    _match_ranks(
        age, is_other, others, _other_target_ages(sizes, home[is_other], position[is_other], rng)
    )
    return age


def _match_ranks(
    age: np.ndarray, chosen: np.ndarray, sorted_ages: np.ndarray, targets: np.ndarray
) -> None:
    age[np.flatnonzero(chosen)[np.argsort(targets)]] = sorted_ages


def _count_children(
    children: int, home: np.ndarray, position: np.ndarray, rng: Generator
) -> np.ndarray:
    """Children in each household: never its first person, seldom its second, often the rest."""
    households = int(home[-1]) + 1
    home = home[position > 0]
    position = position[position > 0]
    # A term shared by the household leaves some large ones without any children.
    appeal = 2 * np.log(position) + rng.normal(rng.normal(size=households)[home], 0.5)
    return np.bincount(home[_highest(appeal, children)], minlength=households)


def _pick_parents(adults: np.ndarray, count: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """Split the adults into parents and others: a weighted draw, by the Gumbel top-k method."""
    mean, sd = PARENT_AGE
    log_weight = -0.5 * ((adults.astype(np.float64) - mean) / sd) ** 2
    picked = _highest(rng.gumbel(log_weight), count)
    return adults[picked], adults[~picked]


def _other_target_ages(
    sizes: np.ndarray, home: np.ndarray, position: np.ndarray, rng: Generator
) -> np.ndarray:
    """Target ages for the adults who are not raising children."""
    head_age = np.where(
        sizes <= 2,
        rng.normal(*ALONE_OR_PAIR_AGE, len(sizes)),
        rng.normal(*PARENT_OF_ADULTS_AGE, len(sizes)),
    )
    return np.where(
        position < 2,
        rng.normal(head_age[home], PARTNER_SD),
        rng.normal(*FURTHER_ADULT_AGE, len(home)),
    )


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` highest scores."""
    mask = np.zeros(len(scores), bool)
    if count:
        mask[np.argpartition(scores, -count)[-count:]] = True
    return mask
