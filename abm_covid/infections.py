"""The infection log: a line list, the transmission tree, Rt, attack rates and the spread."""

import bisect
import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx
import numpy as np
import pandas as pd

from abm_covid.engine.columns import NOBODY, RECOVERED
from abm_covid.errors import InputError
from abm_covid.spread import EARLY_SHARE, Spread, measure_spread

if TYPE_CHECKING:
    from abm_covid.bridge.state import OutbreakState

PAPER_AGE_BANDS = (0, 5, 19, 30, 65)
_OUTCOMES = ("ongoing", "recovered", "dead")


class InfectionLog:
    """A live view of a model's infections."""

    def __init__(self, outbreak: "OutbreakState", variants: Sequence[str]) -> None:
        self._outbreak = outbreak
        self._variants = variants

    def __len__(self) -> int:
        return len(self._outbreak.log)

    def __repr__(self) -> str:
        return f"<InfectionLog of {len(self):,} infections>"

    def to_dataframe(self, since_day: float = 0) -> pd.DataFrame:
        """One row for each infection from `since_day` on, indexed by its number.

        `day` ends in .5 at night. `source` is the infector's infection and `infector` that person;
        imports have neither, and the context "import". `place` suits `model.context`.
        `detected_day` is NaN until detection. `symptomatic` and `dalys` are settled at infection,
        so they tell of what is still to come. With care on there are also `admitted_day`,
        `icu_day` and `discharged_day` (alive or dead), NaN until they happen, and `turned_away`.
        With `population.agents`, a row is an agent's: `people` is how many it counts as, and its
        DALYs are theirs.
        """
        state = self._outbreak
        everything = state.log
        step = state.now.step[0]
        start = bisect.bisect_left(everything["step"], 2 * since_day)
        log = everything[start:]
        imported = everything["source"][start:] == NOBODY
        layers = np.searchsorted(state.places.layer_starts, log["place"], side="right")
        rows = np.arange(start, len(everything))
        people = state.arrays.people
        superseded = people["infection"][log["person"]] != rows
        removed = superseded | (people["state"][log["person"]] >= RECOVERED)
        begun = step + state.running  # within a hook, the current step is under way

        def day_once_past(steps: np.ndarray, happens: Any = True) -> np.ndarray:
            return np.where(happens & (steps < begun), steps / 2, np.nan)

        def unless_imported(values: np.ndarray) -> pd.arrays.IntegerArray:
            return pd.arrays.IntegerArray(values.astype(np.int32), imported.copy())

        def labelled(codes: np.ndarray, labels: Sequence[str]) -> Any:
            return pd.Categorical.from_codes(codes, pd.Index(labels))

        frame = pd.DataFrame(
            {
                "person": log["person"],
                "age": people["age"][log["person"]].astype(np.int16),
                "day": log["step"] / 2,
                "source": unless_imported(log["source"]),
                "infector": unless_imported(everything["person"][log["source"]]),
                "context": labelled(layers, ("import", *state.places.names)),
                "place": unless_imported(log["place"]),
                "variant": labelled(log["variant"], self._variants),
                "symptomatic": log["symptomatic"],
                "detected_day": day_once_past(log["detected_step"]),
                "outcome": labelled(removed * (1 + log["fatal"]), _OUTCOMES),
                "dalys": log["dalys"],
                "expected_dalys": log["expected_dalys"],
            },
            index=pd.RangeIndex(start, len(everything), name="infection"),
        )
        if state.is_sample:
            frame["people"] = state.people_infected[start:]
        if not state.has_care:
            return frame
        stays = state.arrays.stays[start : len(everything)]
        had_bed = stays["had_ward"] | stays["had_icu"]
        first_step = np.where(stays["had_ward"], stays["ward_step"], stays["icu_step"])
        return frame.assign(
            admitted_day=day_once_past(first_step, had_bed),
            icu_day=day_once_past(stays["icu_step"], stays["had_icu"]),
            discharged_day=day_once_past(stays["end_step"], had_bed),
            turned_away=stays["turned_away"].copy(),
        )

    def to_networkx(self) -> nx.DiGraph:
        """The transmission forest: a node for each infection, with its row as attributes."""
        frame = self.to_dataframe()
        tree = nx.DiGraph()
        for infection, row in frame.to_dict("index").items():
            # Graph file formats have no missing value.
            tree.add_node(infection, **{str(k): v for k, v in row.items() if pd.notna(v)})
        for infection, source, context in frame[["source", "context"]].dropna().itertuples():
            tree.add_edge(int(source), infection, context=context)
        return tree

    def reproduction_number(self, window_days: int = 1) -> pd.DataFrame:
        """The case reproduction number Rt: mean secondary infections, by window of infection.

        `complete` is false while some of them may still infect others, or more may join them.
        """
        if not isinstance(window_days, numbers.Integral) or window_days < 1:
            raise InputError(f"window_days is {window_days!r}; give a whole number, 1 or more.")
        frame = self.to_dataframe()
        sources = frame["source"].dropna().to_numpy(int)
        frame["people"] = people = self._outbreak.people_infected.astype(int)
        frame["offspring"] = np.bincount(sources, people[frame["source"].notna()], len(frame))
        windows = (frame["day"] // window_days * window_days).astype(int)
        closed = (windows + window_days <= self._outbreak.day) | self._outbreak.now.over[0]
        frame["complete"] = closed & (frame["outcome"] != "ongoing")
        table = frame.groupby(windows).agg(
            infections=("people", "sum"), rt=("offspring", "sum"), complete=("complete", "all")
        )
        return table.assign(rt=table["rt"] / table["infections"])

    def attack_rates(
        self, by: Literal["age", "context"] = "age", age_bands: Sequence[int] = PAPER_AGE_BANDS
    ) -> pd.DataFrame:
        """People, those ever infected, the attack rate, and the share of all infections.

        By "age", `age_bands` are the youngest ages of the bands. By "context", a row counts the
        members of that kind of place and those infected there.
        """
        frame = self.to_dataframe()
        places = self._outbreak.places
        age = self._outbreak.arrays.people["age"]
        if by == "age":
            if not len(age_bands) or any(young >= old for young, old in pairwise(age_bands)):
                raise InputError(f"age_bands is {age_bands!r}; give rising ages, as in [0, 65].")
            ends = [f"-{youngest - 1}" for youngest in age_bands[1:]] + ["+"]
            labels = [f"{youngest}{end}" for youngest, end in zip(age_bands, ends, strict=True)]
            edges = [*age_bands, np.inf]
            frame["age"] = pd.cut(frame["age"], edges, right=False, labels=labels)
            people = np.histogram(age, edges)[0].tolist()
        elif by == "context":
            people = [len(age), *(int(places.sizes(name).sum()) for name in places.names)]
        else:
            raise InputError(f'attack_rates(by={by!r}): choose "age" or "context".')
        persons = frame.groupby(by, observed=False)["person"]
        table = pd.DataFrame({"people": people, "infected": persons.nunique()})
        infections = persons.size()
        if self._outbreak.is_sample:  # an agent's infections may be different people's
            is_first = self._outbreak.log["previous"] < 0
            infections = frame.groupby(by, observed=False)["people"].sum()
            table["infected"] = frame[is_first].groupby(by, observed=False)["people"].sum()
            table["people"] = (
                (table["people"] * self._outbreak.people_per_agent).round().astype(int)
            )
        table["attack_rate"] = table["infected"] / table["people"]
        table["share_of_infections"] = infections / max(infections.sum(), 1)
        return table

    def spread(self, up_to: float = EARLY_SHARE) -> Spread:
        """How the early outbreak spread: by age, by setting, at home and from case to case.

        Args:
            up_to: Infections count until they number this share of the people; 1 takes the whole
                run. Later ones meet fewer susceptible people, which distorts every figure.
        """
        if not isinstance(up_to, numbers.Real) or not 0 < up_to <= 1:
            raise InputError(f"up_to is {up_to!r}; give a share above 0 and up to 1, as in 0.05.")
        if self._outbreak.is_sample:
            raise InputError(
                "A sample does not show how many each case infects. Measure the spread without "
                "population.agents, in a smaller population.size."
            )
        return measure_spread(self._outbreak, float(up_to))
