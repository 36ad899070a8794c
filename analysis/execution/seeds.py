"""The seeds of many runs, and their split into tasks."""

import hashlib
from collections.abc import Sequence

from abm_covid.errors import InputError

FIRST_SEED = 2**32  # training draws its episodes below this
_SEED_BITS = 49  # fifteen digits, so a seed survives a spreadsheet
_INDEX_BITS = 20
_SCRAMBLE = 0x13C6EF372FE95  # odd, so multiplying by it is one to one
# As shares of 2**49, this is the golden ratio's fraction, and its product with _SCRAMBLE is √2 - 1.
_SPREAD = _SCRAMBLE + 36_772
_PEOPLE_PER_BATCH = 500_000  # about a second of work


def run_seeds(seed: int, purpose: str, count: int) -> list[int]:
    """Distinct seeds for `count` runs. Asking for more extends the list.

    Args:
        seed: The command's `--seed`.
        purpose: A label for the stream. Each seed and purpose hashes to one of 2**29 disjoint
            blocks.
    """
    if not 0 <= count <= 2**_INDEX_BITS:
        raise InputError(f"{count:,} runs: the limit is {2**_INDEX_BITS:,}. Ask for fewer.")
    block = int.from_bytes(hashlib.sha256(f"{seed} {purpose}".encode()).digest()[:8])
    start = block << _INDEX_BITS
    return [FIRST_SEED + (start + run) * _SCRAMBLE % 2**_SEED_BITS for run in range(count)]


def batches(seeds: Sequence[int], population_size: int) -> list[list[int]]:
    """Split seeds into tasks by the work alone, so that any number of workers can resume them."""
    runs = max(1, min(250, _PEOPLE_PER_BATCH // population_size))
    return [list(seeds[start : start + runs]) for start in range(0, len(seeds), runs)]


def stratum(seed: int) -> float:
    """A number between 0 and 1, such that those of a few runs are spread evenly.

    That holds for the seeds of `run_seeds` and for 0, 1, 2, ...: both become Weyl sequences.
    """
    return (((seed + 1) * _SPREAD % 2**_SEED_BITS) + 0.5) / 2**_SEED_BITS
