"""Default numbers of episodes and runs. A larger population costs more a run, and varies less."""

from typing import NamedTuple

_TOWN = 2393  # people
MOST_VALIDATION_RUNS = 100
_ENOUGH_POINT_RUNS = 20  # in `city`, a mean difference then has an error of about 1% of the loss
_LEAST_CEILING_RUNS = 20  # assumed: with fewer, a rule often keeps within a ceiling by luck
_LEAST_STRESS_RUNS = 5  # assumed: with fewer, a paired test shows next to nothing


class Budget(NamedTuple):
    """How much simulation a study spends on each cell.

    Attributes:
        episodes: To train a network.
        runs: Of each policy, in the comparison.
        draws, runs_per_draw: Of the probabilistic sensitivity analysis.
        threshold_runs: For each candidate of the threshold rule.
        stress_runs: In each world of the stress table, if there is one.
        rule_episodes: To tune each rule: the ladder, the schedule and the distilled one.
    """

    episodes: int
    runs: int
    draws: int
    runs_per_draw: int
    threshold_runs: int
    stress_runs: int
    rule_episodes: int


def default_budget(
    population: int,
    uses_ladder: bool,
    drawn: bool,
    episodes: int | None = None,
    runs: int | None = None,
    draws: int | None = None,
    runs_per_draw: int | None = None,
    searches_a_sample: bool = False,
) -> Budget:
    """The budget, with a default for each field of `Budget` that is not given.

    Args:
        population: The number of people.
        uses_ladder: If so, there are twice the policies to compare, and PPO starts from a clone.
        drawn: Policies are tuned and ranked on draws of uncertain parameters.
        searches_a_sample: Episodes are then cheap and noisy, so a network gets twice as many. A
            rule has few parameters, and gains less from them.
    """
    if uses_ladder:
        usual = round(_scaled(3000, 400, population, 0.25 if drawn else 0.43), -2)
        factor = 2 if searches_a_sample else 1
        episodes = episodes or factor * usual
        rule_episodes = min(episodes, max(usual, episodes // factor))
        usual_runs = _scaled(1000, 10, population, 0.8)
        # The threshold rule has few candidates, so each can have more runs than in other searches.
        in_a_small_place = min(_scaled(40, 1, population, 1), rule_episodes // 8)
        most_tuning = max(ranking_runs(rule_episodes, population, drawn), in_a_small_place)
    else:
        episodes = episodes or _scaled(5000, 2000, population, 0.25)
        usual_runs = _scaled(1000, 10, population, 0.55)
        most_tuning = runs or usual_runs
    # The recommendation rests on the draws, so they get as much work as the runs, or more.
    work = runs or usual_runs
    per_draw = min(max(min(work, usual_runs) // 50, 2), 10)
    draws = draws or max(min(work, usual_runs) // per_draw, min(work * 3 // 2, 75), 20)
    if uses_ladder and drawn:  # the runs at the point estimates then decide nothing
        usual_runs = max(usual_runs // 3, min(usual_runs, _ENOUGH_POINT_RUNS))
    runs = runs or usual_runs
    threshold_runs = min(_scaled(300, 2, population, 0.6), most_tuning)
    stress_runs = min(max(runs // 10, min(runs, _LEAST_STRESS_RUNS)), 50) if uses_ladder else 0
    if not uses_ladder:  # about as many as go to the threshold rule's candidates
        rule_episodes = 10 * threshold_runs
    per_draw = runs_per_draw or per_draw
    return Budget(episodes, runs, draws, per_draw, threshold_runs, stress_runs, rule_episodes)


def _scaled(for_town: int, least: int, population: int, power: float) -> int:
    """The town's number, falling with that power of the population, down to `least`."""
    return min(max(round(for_town * (_TOWN / population) ** power), least), for_town)


def null_runs(population: int) -> int:
    """Runs behind the mean loss without distancing, which the training curve is measured from."""
    return _scaled(100, 1, population, 0.7)


def single_lever_episodes(episodes: int, population: int) -> int:
    """Episodes to tune a ladder of one lever, when the whole ladder has so many."""
    return max(episodes // 4, min(_scaled(1000, 1, population, 1), episodes))


def ranking_runs(episodes: int, population: int, drawn: bool = False) -> int:
    """Runs that can rank rules. In a small place, one that stops too soon is often lucky.

    `drawn` says that each run has its own draw of the parameters, and so that runs differ more.
    """
    runs = min(_scaled(40, 1, population, 1), episodes // 48)
    if drawn:
        runs = max(runs, min(episodes // 80, 20))
    return max(runs, 1)


def demonstration_runs(episodes: int) -> int:
    """Runs of a policy to distil a rule from, before so many episodes of tuning."""
    return min(max(episodes // 16, 1), 200)


def pruning_runs(episodes: int, ceiling: float | None, population: int, drawn: bool) -> int:
    """The most validation runs on which a lever's worth is judged. The arguments are as below."""
    return max(validation_runs(episodes, ceiling, population, drawn), min(episodes // 32, 24))


def validation_runs(episodes: int, ceiling: float | None, population: int, drawn: bool) -> int:
    """Validation runs to choose among finalists, after `episodes` of training.

    `ceiling` is the highest allowed chance of ICU overflow, if any. The rest is as above.
    """
    share = 64 if ceiling is None else 12  # a chance of overflow needs more runs than a mean
    runs = max(episodes // share, 2 * ranking_runs(episodes, population, drawn))
    if ceiling is not None:
        runs = max(runs, min(episodes // 4, _LEAST_CEILING_RUNS))
    return min(runs, MOST_VALIDATION_RUNS)
