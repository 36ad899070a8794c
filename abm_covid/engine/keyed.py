"""Counter-based random numbers (Salmon et al. 2011): a hash of (seed, person, step, purpose).

No draw depends on which others were made. Runs on one seed therefore share common random numbers
across policies, and a draw that is not needed can be left out.
"""

import math

import numpy as np

from abm_covid.engine.compiling import entry, inlined

# Purposes. Compliance takes one for each measure, from COMPLY upwards.
MEET, RESIST, IMMUNITY, SICKEN, DIE, ILLNESS, DETECT, IMPORT, COMPLY = range(9)
NEED_ICU, STAY, TEST, TRACE, TOP_UP, FIRST_SCHOOL, SPREAD, ISOLATE = range(20, 28)
WEIGH, LAST, PATIENTS, SERVED = range(28, 32)
FIRST_FREE_PURPOSE = 100

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inlined
def _scramble(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))


@inlined
def key_for(seed_key: np.uint64, person: int, step: int, purpose: int) -> np.uint64:
    """The random bits of one decision."""
    personal = _scramble(seed_key + np.uint64(person) * _GOLDEN)
    return _scramble(personal + np.uint64(step + (purpose << 16)) * _GOLDEN)


@inlined
def next_key(key: np.uint64) -> np.uint64:
    """More bits, for a decision that needs several numbers."""
    return _scramble(key + _GOLDEN)


@inlined
def uniform(key: np.uint64) -> float:
    """A uniform number in [0, 1)."""
    return float(np.int64(key >> np.uint64(11))) * 2.0**-53


@inlined
def exponential(key: np.uint64) -> float:
    """An exponential number with mean 1."""
    return -math.log(1.0 - uniform(key))


@inlined
def draw(now: np.record, person: int, purpose: int) -> float:
    """This step's uniform number for a person and purpose."""
    return uniform(key_for(now.key, person, now.step, purpose))


@inlined
def fingerprint(first: int, second: int, value: float) -> np.uint64:
    """A 64-bit hash of three values, never 0, as a key for memoisation."""
    bits = _scramble(np.uint64(first) * _GOLDEN) + np.uint64(second) * _FIRST
    return _scramble(bits ^ np.float64(value).view(np.uint64)) | np.uint64(1)


@inlined
def with_value(key: np.uint64, value: int) -> np.uint64:
    """A `fingerprint` that takes in one more value."""
    return _scramble(key + _scramble(np.uint64(value) + _GOLDEN)) | np.uint64(1)


@entry
def draws_at(now: np.ndarray, rows: np.ndarray, step: int, purpose: int, draws: np.ndarray) -> None:
    """Fill `draws` with `draw_at` for each of `rows`."""
    key = now[0].key if step else now[0].trait_key
    for index in range(len(rows)):
        draws[index] = uniform(key_for(key, rows[index], step, purpose))


@entry
def draw_at(now: np.ndarray, person: int, step: int, purpose: int) -> float:
    """A uniform number for Python code. Those of step 0 outlast a change of seed."""
    return uniform(key_for(now[0].key if step else now[0].trait_key, person, step, purpose))
