"""Time abm-covid beside Covasim, Starsim and epiworld, and print a Markdown table."""

import argparse
import sys
from typing import NamedTuple

from timing import duration, measure, print_header, print_row


class Work(NamedTuple):
    people: int
    repeats: int
    settings: dict  # by simulator: transmission (κ or β) and first infections
    scenario: tuple = ("town",)


WORK = {
    "town": Work(
        2393,
        21,
        {
            "ours": (6, None),
            "covasim": (0.009, 12),
            "starsim": (0.0085, 12),
            "epiworld": (0.0032, 12),
        },
    ),
    "million": Work(
        1_000_000,
        1,
        {
            "ours": (5.15, 5000),
            "covasim": (0.0085, 5000),
            "starsim": (0.0085, 5000),
            "epiworld": (0.0032, 5000),
        },
    ),
    "million-contained": Work(
        1_000_000,
        1,
        {
            "ours": (2.6, 1500),
            "covasim": (0.005, 1500),
            "starsim": (0.005, 1500),
            "epiworld": (0.0015, 3000),
        },
    ),
    "city": Work(
        100_000,
        3,
        {"ours": (6, None), "covasim_with_care": (0.02, 100)},
        ("city", "levers.held={ distancing = 0.3, masks = 1, schools = 0.5, tracing = 1 }"),
    ),
}


def time_ours(work, python):
    kappa, seeds = work.settings["ours"]
    changes = [f"population.size={work.people}", f"disease.kappa={kappa}"]
    changes += [f"seeding.daily_mean={seeds}"] if seeds else []
    repeats = max(work.repeats, 5)  # one run is over too soon to time steadily
    result = measure("ours.py", *work.scenario, *changes, "--repeats", repeats, python=python)
    return result | {"name": f"abm-covid, {result['name']}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers-python", required=True, help="the Python that has the peers")
    parser.add_argument("--also-python", help="another Python with abm-covid, for another Mesa")
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    options = parser.parse_args()

    print_header("people", "simulator", "infected", "run", "times ours", "peak memory")
    for work in map(WORK.get, options.work):
        results = [
            time_ours(work, python) for python in (sys.executable, options.also_python) if python
        ]
        for peer in list(work.settings)[1:]:
            arguments = (peer, work.people, *work.settings[peer], work.repeats)
            results.append(measure("peers.py", *arguments, python=options.peers_python))
        for result in results:
            print_row(
                f"{work.people:,}",
                result["name"],
                f"{result['infections'] / work.people:.1%}",
                duration(result["run_s"]),
                f"{result['run_s'] / results[0]['run_s']:,.1f}",
                f"{result['peak_mb']:,.0f} MB",
            )
