"""A trained network as a policy: NumPy arrays beside JSON, with no torch and no pickle."""

import io
import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from abm_covid.decisions import Answer
from abm_covid.errors import InputError
from abm_covid.observation import DistrictCounts, Observation, OwnObservation
from abm_covid.scenario import portable
from abm_covid.support import bounds, stored
from rl.policies import features as observing
from rl.policies.base import Policy
from rl.policies.features import CARE_COUNTS, COUNTS, FEATURES, Inputs
from rl.policies.ladders import Ladder

FORMAT_VERSION = 3  # a policy is written in the lowest version that holds it
FIRST_LAYER = "mlp_extractor.policy_net.0"
LAST_LAYER = "action_net"
_ACTOR = (FIRST_LAYER, "mlp_extractor.policy_net.2", LAST_LAYER)
_SEEN = ("seen_low", "seen_high")
_DAMAGE = (OSError, ValueError, OverflowError, LookupError, TypeError, AttributeError)
_MOST_WEIGHT_BYTES = 100_000_000  # unpacked; a thousand times a usual network's
_MOST_PEOPLE = 10**10
_PRECISION = 2e-6  # of a count that is read back from its feature


@dataclass(eq=False)
class LearnedPolicy(Policy):
    """The mean action of a PPO network, or a sample around it if `sample` is set.

    Attributes:
        weights: Stable-Baselines3's parameters by name; also `seen_low` and `seen_high`, the range
            of each count's feature in training, by week.
        population: The size that counts are scaled by: the place it was trained in, until `start`.
        weeks: The length of the episodes it was trained on.
        training: How it was trained, for the record.
        inputs: The levers that it sets and what it reads. None for the paper's one lever.
    """

    weights: dict[str, np.ndarray] = field(repr=False)
    sd_max: float
    wtp: float
    population: int
    weeks: int
    training: dict[str, Any] = field(default_factory=dict, repr=False)
    sample: bool = False
    inputs: Inputs | None = None
    own_observation: OwnObservation | None = None

    def __post_init__(self) -> None:
        self._layers = [
            (self.weights[f"{name}.weight"].astype(float), self.weights[f"{name}.bias"])
            for name in _ACTOR
        ]
        self._scaled_by = self.population
        self._generator = np.random.default_rng(0)

    def start(self, seed: int, population: int) -> None:
        self._scaled_by = population
        if self.sample:
            self._generator = np.random.default_rng(seed)

    def level(self, observation: Observation) -> Answer:
        read = self.inputs.features if self.inputs else observing.features
        values = read(observation, self._scaled_by, self.weeks)
        for weight, bias in self._layers[:-1]:
            values = np.tanh((weight @ values.T).T + bias)
        weight, bias = self._layers[-1]
        actions = (weight @ values.T).T + bias
        if self.sample:
            spreads = [math.exp(log) for log in self.weights["log_std"].tolist()]
            actions += spreads * self._generator.standard_normal(actions.shape)
        if self.inputs:
            return self.inputs.levels(actions, self.sd_max)
        return observing.level_of(actions.item(), self.sd_max)

    def unfamiliar(self, observation: Observation) -> list[str]:
        """A sentence for each count or level outside the range seen in training that week."""
        week = observation.week
        notes = []
        if week >= self.weeks:
            return [f"it was trained to decide weeks 1 to {self.weeks}, not week {week + 1}"]
        for column, name in self._count_columns().items():
            features = [self.weights[end][week, column] for end in _SEEN]
            # Compared as they are printed: the ends were stored as single-precision logarithms.
            low, high = (round(observing.count_of(float(end), self._scaled_by)) for end in features)
            count = getattr(observation, name)
            if not low * (1 - _PRECISION) <= round(count) <= high * (1 + _PRECISION):
                notes.append(f"{name} is {count:,} in week {week}; it saw {low:,} to {high:,}")
        if observation.level > self.sd_max + 1e-6:
            notes.append(f"level is {observation.level:g}; it never saw more than {self.sd_max:g}")
        return notes

    def usually_vaccinated(self, week: int) -> float:
        """The middle of the shares vaccinated that it saw in a week of training, if it saw any."""
        if not (self.inputs and self.inputs.memory):
            return 0.0
        at = min(week, self.weeks - 1), self.inputs.vaccinated_column
        return float(np.mean([self.weights[end][at] for end in _SEEN]))

    def _count_columns(self) -> dict[int, str]:
        care = CARE_COUNTS if self.inputs and self.inputs.care else ()
        return dict(enumerate(COUNTS)) | dict(enumerate(care, start=FEATURES))

    def files(self) -> dict[str, bytes]:
        """The contents of a policy's own two files, by name."""
        arrays = io.BytesIO()
        np.savez(arrays, allow_pickle=False, **self.weights)
        version = 2 + self.inputs.memory if self.inputs else 1
        inputs = self.inputs._asdict() if self.inputs else {}
        inputs.pop("memory", None)  # the version says so
        if version < 3:
            inputs.pop("by_district", None)
        packed = self._packed()
        details = {
            "format": "abm-covid policy",
            "format_version": version,
            "sd_max": self.sd_max,
            "wtp": self.wtp,
            "observation": {
                "version": version,
                "population": self.population,
                "weeks": self.weeks,
                **inputs,
            },
            "training": self.training | ({"scenario": packed.settings} if packed else {}),
        }
        text = json.dumps(details, indent=2) + "\n"
        return {"weights.npz": arrays.getvalue(), "policy.json": text.encode()}

    def _packed(self) -> portable.Packed | None:
        settings = self.training.get("scenario")
        if not isinstance(settings, dict):
            return None
        # A table that has been edited since is not what it learned from.
        return portable.packed(
            settings, partial(portable.is_unchanged, self.training.get("tables"))
        )

    def _copies(self) -> dict[str, Path]:
        """The tables that its scenario reads, by the names that they have in its folder."""
        packed = self._packed()
        return packed.copies if packed else {}

    def _find_tables(self, locate: Callable[[Path], Path]) -> None:
        """After `from_files`: `locate` gives the place of each of `_copies`, from its name."""
        if isinstance(settings := self.training.get("scenario"), dict):
            self.training["scenario"] = portable.unpacked(settings, locate)

    def save(self, folder: str | Path) -> None:
        """Write `policy.json` and `weights.npz` into a folder, with any tables of its scenario."""
        files = {name: path.read_bytes() for name, path in self._copies().items()} | self.files()
        drafts = {}
        for name, content in files.items():
            target = Path(folder, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".{target.name}.part")
            drafts[target].write_bytes(content)
        for target, draft in drafts.items():
            draft.replace(target)

    @classmethod
    def load(cls, folder: str | Path, observation: OwnObservation | None = None) -> Self:
        """Read a folder written by `save`, `abm-covid train` or `abm-covid study`.

        A folder holds no code, so give again any `observation` of your own that it learned from.
        """
        path = Path(folder)
        is_zip = path.suffix.lower() == ".zip" or Path(f"{path}.zip").is_file()
        if is_zip and not path.is_dir():
            raise InputError(
                f"{path}: not a policy's folder. A Stable-Baselines3 .zip is a pickle, which can "
                "run any code, so it is never opened from a path. If you trust it, load it in "
                f"Python with its algorithm, as in agent = PPO.load({str(path)!r}), and give "
                "agent, or in the shell file.py:agent."
            )
        if not (path / "policy.json").is_file():
            within = sorted(str(found.parent) for found in path.glob("policies/*/policy.json"))
            fix = f"Name one of {', '.join(within)}." if within else "`abm-covid train` makes one."
            raise InputError(f"{path}: not a policy's folder, as it has no policy.json. {fix}")
        try:
            policy = cls.from_files(lambda name: (path / name).read_bytes())
            policy._find_tables(path.resolve().joinpath)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except _DAMAGE as error:
            reason = bounds.brief(f"{type(error).__name__}: {error}", 200)
            raise InputError(
                f"{path}: the policy is damaged or incomplete ({reason}). "
                "Copy it again, or train it again."
            ) from None
        policy.own_observation = observation
        return policy

    @classmethod
    def from_files(cls, read: Callable[[str], bytes]) -> Self:
        """The reverse of `files`. `read` gives a file's bytes by its name."""
        details = stored.read_json(read("policy.json"))
        if max(details["format_version"], details["observation"]["version"]) > FORMAT_VERSION:
            raise InputError("the policy is from a newer abm-covid. Upgrade to use it.")
        weights = _read_weights(read("weights.npz"))
        scaling = details["observation"]
        inputs = None
        if details["format_version"] > 1:
            maxima = {name: float(level) for name, level in dict(scaling["maxima"]).items()}
            memory = details["format_version"] > 2
            local = memory and bool(scaling.get("by_district"))
            inputs = Inputs(maxima, bool(scaling["care"]), int(scaling["own"]), memory, local)
        policy = cls(
            weights,
            float(details["sd_max"]),
            float(details["wtp"]),
            int(scaling["population"]),
            int(scaling["weeks"]),
            dict(details["training"]),
            inputs=inputs,
        )
        policy._require_sound()
        _require_sound_record(policy.training)
        return policy

    def _require_sound(self) -> None:
        weights = self.weights
        inputs = self.inputs or Inputs({}, care=False, own=0)
        width = self._layers[0][0].shape[-1]
        levels = [self.sd_max, *inputs.maxima.values()]
        sound = all(0 <= level <= 1 for level in levels) and 0 <= inputs.own < width
        sound &= 0 < self.wtp < math.inf and 0 < self.population <= _MOST_PEOPLE and self.weeks > 0
        shaped = weights["seen_low"].shape == weights["seen_high"].shape == (self.weeks, width)
        shaped &= all(w.ndim == 2 and bias.shape == w.shape[:1] for w, bias in self._layers)
        log_std = weights.get("log_std", 0 * self._layers[-1][1])  # only sampling needs it
        shaped &= log_std.shape == self._layers[-1][1].shape
        if not (sound and shaped):
            raise ValueError("its numbers are out of range")
        # These become powers of e, which must not overflow.
        counts = list(self._count_columns())
        powers = (log_std, *(weights[end][:, counts] for end in _SEEN))
        if any(power.max() > observing.LARGEST_FEATURE for power in powers):
            raise ValueError("its numbers are out of range")
        nothing = Observation(0, 0, 0, 0, 0, 0, 0.0)
        nothing.own = (0.0,) * inputs.own
        one = np.ones(1)
        levels_there = dict.fromkeys(inputs.maxima, one)
        nothing.districts = DistrictCounts(("",), one, one, one, one, one, one, levels_there)
        self.level(nothing)  # raises if the layers do not fit together


def _read_weights(content: bytes) -> dict[str, np.ndarray]:
    with stored.unzipping(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MOST_WEIGHT_BYTES:
            raise ValueError(f"weights.npz unpacks to over {_MOST_WEIGHT_BYTES / 1e6:g} MB")
        weights = stored.read_arrays(archive)
    for name, array in weights.items():
        if array.dtype.kind not in "fiu" or not (abs(array) <= np.finfo(np.float32).max).all():
            raise ValueError(f"{name} in weights.npz should hold finite numbers")
    return weights


def _require_sound_record(training: dict[str, Any]) -> None:
    """Check the entries of the training record that advice and comparisons rely on."""
    readers: dict[str, Callable[[Any], Any]] = {
        "as_of": lambda text: text is None or bounds.require_usual_year(date.fromisoformat(text)),
        "ladder": Ladder.from_dict,
        "classes": ", ".join,
    }
    for name in (name for name in readers if name in training):
        try:
            readers[name](training[name])
        except _DAMAGE:
            raise ValueError(f"policy.json has an impossible training.{name}") from None
