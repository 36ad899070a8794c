"""Leave-one-out ablation: the net benefit lost with each lever at 0, without tuning again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from analysis.comparison import tables, worlds
from analysis.comparison.parameter_draws import Draws
from analysis.comparison.playing import Runs, World
from analysis.health_economics.cells import in_cell
from analysis.health_economics.intervals import estimate
from rl.policies.base import PolicyLike
from rl.policies.rules import Without
from rl.problem import Cell

_LEAST_SAMPLES = 8  # assumed: fewer seldom show anything


@dataclass(frozen=True)
class Ablation:
    """Plays some of a comparison's outbreaks again, in the world by which policies are ranked.

    Attributes:
        play: Plays named policies in some worlds.
        runs: The comparison's own, in that world.
    """

    play: Callable[..., Mapping[str, Runs]]
    runs: pd.DataFrame
    outbreaks: list[World]
    levers: Sequence[str]

    @classmethod
    def of(
        cls,
        play: Callable[..., Mapping[str, Runs]],
        runs: pd.DataFrame,
        seeds: Sequence[int],
        draws: Draws | None,
        levers: Sequence[str],
    ) -> Self:
        """On one run of each of a third of the draws, or else on a fifth of the seeds."""
        if draws is None:
            some = World(seeds[: max(len(seeds) // 5, _LEAST_SAMPLES)])
            return cls(play, worlds.rows_in(runs, worlds.POINT), [some], levers)
        drawn = draws.worlds()[: max(len(draws.seeds) // 3, _LEAST_SAMPLES)]
        outbreaks = [world._replace(seeds=world.seeds[:1]) for world in drawn]
        return cls(play, worlds.rows_in(runs, worlds.DRAWS), outbreaks, levers)

    def lost(self, cell: Cell, policies: Mapping[str, PolicyLike]) -> dict[str, pd.DataFrame]:
        """For each policy, a row for each lever. One that is already off is not played again."""
        seeds = [seed for world in self.outbreaks for seed in world.seeds]
        whole = {x: in_cell(self.runs, cell, x).set_index("seed").loc[seeds] for x in policies}
        lacking = {
            f"{lever} {name} {cell.name}": Without(policy, lever)
            for name, policy in policies.items()
            for lever in self.levers
            if whole[name][f"{lever}_level"].any()
        }
        played = self.play(lacking, self.outbreaks, label="Leaving out levers") if lacking else {}

        def row(name: str, lever: str) -> dict[str, object]:
            lost = np.zeros(len(seeds))
            overflows = whole[name].get("icu_overflow")
            if without := played.get(f"{lever} {name} {cell.name}"):
                lost = tables.losses(without, cell.wtp) - whole[name]["loss"].to_numpy()
                overflows = without.icu_overflow
            found = {"lever": lever, "runs": len(seeds), **estimate("nhb_lost", lost)}
            return found if overflows is None else found | {"icu_overflow": overflows.mean()}

        return {name: pd.DataFrame(row(name, x) for x in self.levers) for name in policies}
