"""What was assumed and what was fitted, in sentences for the reader of a result."""

from datetime import timedelta

import numpy as np

from abm_covid.disease.rollout import coverage_by_day
from abm_covid.scenario import Scenario
from analysis.execution import Recipe
from analysis.forecasting.fit import icu_shares
from analysis.forecasting.fit.lead import DETECTION
from analysis.forecasting.fit.members import Members, spread
from analysis.forecasting.fit.outcomes import Matched
from analysis.forecasting.fit.replay_scenario import Replay
from analysis.forecasting.fit.response import REACTION
from analysis.forecasting.fit.start import Start
from analysis.forecasting.fit.unchanged import unforeseen
from analysis.framework.display import number
from analysis.observed import in_force, reporting
from analysis.observed.series import BEDS, LEADS

_ALL = 0.99  # a detected share above this is taken to be all
_NAMES = {"hospital": "hospital beds in use", "icu": "intensive care beds in use"}
_RISKS = {
    "deaths": "The risk of death",
    "admissions": "The risk of admission",
    "icu": "The share of patients who need intensive care",
}
_WHAT_IF = ("Whatever waits for the trigger has been in force since the first case.",)


def assumed(replay: Replay, members: Recipe, start: Start, detected: float) -> list[str]:
    """What the counts cannot show, and so was taken from the scenario or the method."""
    scenario = replay.recipe.scenario
    imports = replay.daily_imports(detected)
    generation_days = start.generation @ np.arange(len(start.generation))
    return [
        _detection(replay, detected),
        _immunity(replay, detected),
        f"Rt rests on a mean generation time of {generation_days:.1f} days, which is the agents'. "
        "A shorter one would put it nearer to 1.",
        *icu_shares.assumed(scenario, replay.forecasting),
        *_unfitted_risks(start, members.scenario.care.enabled),
        f"Infections are imported at {number(imports)} a day."
        if imports
        else "Imports have stopped.",
        *_measures(scenario, replay.forecasting),
        *_response(start),
        *(_forecast(replay) if replay.forecasting else _WHAT_IF),
    ]


def _detection(replay: Replay, detected: float) -> str:
    scenario = replay.recipe.scenario
    lead = replay.known.lead
    if lead != "cases":
        return (
            f"There are {1 / detected:,.0f} infections for each of the {lead}, about "
            f"{replay.delay_days} days earlier, as the scenario's risks have it. The {lead} cannot "
            "reveal that number, so infections, cases and immunity are only as good as those risks."
        )
    if detected > _ALL:
        return "Every infection is detected, as the scenario says."
    doubted = any(map(scenario._has_own_doubt, DETECTION))
    doubt = (
        "with the doubt under [uncertainty]"
        if doubted
        else "and is taken as exact unless you give it a distribution of your own"
    )
    return (
        f"{detected:.0%} of infections are detected, {replay.delay_days} days after infection. "
        f"Cases cannot reveal this share: it is the scenario's, {doubt}."
    )


def _immunity(replay: Replay, detected: float) -> str:
    vaccination = replay.recipe.scenario.vaccination
    immune = replay.immune_share(detected)
    if not vaccination.is_rolled_out:
        sentence = f"{vaccination.coverage:.0%} of people are vaccinated (vaccination.coverage)."
    else:
        sentence = _rollout(replay)
    if immune >= 0.0005:
        sentence += f" Infections before {replay.start_date} have left {immune:.1%} immune."
    return sentence


def _rollout(replay: Replay) -> str:
    scenario = replay.recipe.scenario
    groups = coverage_by_day(scenario, since=replay.known.as_of)
    shares = [group.second[0] for group in groups]
    whose = "New South Wales's of 2021" if scenario.vaccination.rollout == "nsw" else "your file's"
    whose = "your campaign" if scenario.vaccination.campaign.daily_doses else whose
    return (
        f"The vaccine rollout is {whose} (vaccination.rollout). By today, between "
        f"{min(shares):.0%} and {max(shares):.0%} of each age group in it have had two doses."
    )


def _unfitted_risks(start: Start, care: bool) -> list[str]:
    names = [
        name for name in (_RISKS if care else ["deaths"]) if name not in (*start.scales, start.lead)
    ]
    return [f"{_RISKS[name]} is the scenario's: no count of its own was used." for name in names]


def _response(start: Start) -> list[str]:
    priors = start.response.priors
    sentences = ["Contact wanders from day to day, for reasons that no count shows."]
    if REACTION in priors:
        sentences.append(
            "People distance unasked as reported cases rise, and less as they fall. How much is "
            "uncertain (behaviour.reaction), and only what is ordered is charged."
        )
    elif not start.response.given[REACTION]:
        sentences.append("Nobody distances unasked, as the scenario says (behaviour.reaction).")
    if priors.keys() - {REACTION}:
        sentences.append(
            "The levers' strengths (levers.strength) are uncertain, between those of COVID-19's "
            "second wave and those of its first."
        )
    return sentences


def _forecast(replay: Replay) -> list[str]:
    sentences = [
        "Hospital care is on, without a limit: the beds are those needed.",
    ]
    if replay.agents < (people := replay.recipe.population_size):
        sentences.append(f"{replay.agents:,} agents stand for {people:,} people.")
    return sentences


def _measures(scenario: Scenario, forecasting: bool) -> list[str]:
    if not in_force.is_declared(scenario):
        return ["No measures were declared (--in-force), so level 0 means carrying on as now."]
    sentences = [f"The measures in force were declared: {in_force.described(scenario)}."]
    if in_force.timeline_of(scenario) and not forecasting:
        sentences.append(
            "The counts show the spread under those measures. The spread under any others rests "
            "on the levers' effects, which are largely assumed."
        )
    names = dict.fromkeys(entry.key for entry in in_force.past_of(scenario))
    for name in filter(scenario.levers.is_held, () if forecasting else names):
        sentences.append(f"Policies other than zero keep {name}, as it is not in levers.decided.")
    return sentences


def fitted(replay: Replay, start: Start, members: Members) -> list[str]:
    """What the counts decided."""
    lead = replay.known.lead
    others = [x for x in LEADS if x in replay.known.series][1:]
    counts = replay.known.series[lead]
    sentences = [
        f"Each day's infections, to the {counts.sum():,.0f} {lead} from {counts.index[0].date()} "
        f"to {counts.index[-1].date()}, and the contact factor that gives them.",
        *(f"The last weeks' {name} inform their growth too." for name in others),
        *_state(replay, members),
        *_future(replay, start),
        *start.also_fitted,
    ]
    if start.response.priors:
        sentences.append(
            f"The chance is {start.history.weights[0]:.0%} that this is like a first wave, with "
            "contact as the scenario has it and levers at full strength. Otherwise it is like a "
            "later one, in which people are careful already and orders add less."
        )
    drawn = start.response.drawn(start.history)
    for key in start.response.informed(start.history):
        low, median, high = np.quantile(drawn[key], [0.05, 0.5, 0.95])
        sentences.append(f"{key} is {median:.2f} (90% interval {low:.2f} to {high:.2f}).")
    for name, (scale, _) in start.scales.items():
        sentences.append(f"{_RISKS[name]} is {scale:.2g} times the scenario's.")
    return sentences


def _future(replay: Replay, start: Start) -> list[str]:
    if replay.outlook is None:
        return ["The future is the agents' own, as too few recent days are known for a trend."]
    if start.paths is None:
        return [
            "The future is simulated with no statistical trend, as this outbreak is too new for "
            "one, or the agents have predicted it better."
        ]
    sentence = (
        f"If nothing changes, the {replay.known.lead} follow a statistical forecast up to "
        f"{replay.week_ends[-1].date()}."
    )
    if start.paths.weight < 1:
        sentence += (
            f" The agents' own future has {1 - start.paths.weight:.0%} of the weight, as the trend "
            "has not foreseen this outbreak as well, or has few counts to go by."
        )
    if on_top := unforeseen(replay):
        sentence += f" The agents add the effect of {' and of '.join(on_top)}."
    return [sentence, replay.outlook.account(replay.known.lead)]


def _state(replay: Replay, members: Members) -> list[str]:
    """Today, and the last day that the cases inform if that is earlier."""
    known_day = replay.known.bridged.index[-1] - timedelta(replay.delay_days)
    state = members.today().assign(known_rt=members.rt()[known_day])
    rows = spread(state, "quantity").set_index("quantity")

    def interval(name: str, form: str) -> str:
        if np.isnan(rows.at[name, "median"]):
            return "unknown, as there are too few reports"
        median, low, high = (format(rows.at[name, end], form) for end in ("median", "low", "high"))
        return f"{median} (90% interval {low} to {high})"

    rt = interval("rt", ".2f")
    active = interval("active_infections", ",.0f")
    sentences = [f"Today Rt is {rt}, and {active} people are infected."]
    if known_day.date() < replay.known.as_of - timedelta(1) and state["known_rt"].notna().any():
        sentences.append(
            f"The {replay.known.lead} tell of infections up to {known_day.date()}, when Rt was "
            f"{interval('known_rt', '.2f')}. Any change since comes from immunity, the "
            "measures, people's reaction or chance."
        )
    return sentences


def timing(target: str, matched: Matched) -> list[str]:
    """How a target's reports moved it, if it has any."""
    if matched.scale is None:
        return []
    days = round(matched.advance_days)
    moved = f", {abs(days)} day{'s' * (abs(days) > 1)} {'sooner' if days > 0 else 'later'}"
    moved = f"{moved} than in the agents" if days else ""
    return [f"The {_NAMES.get(target, target)} run on from their latest reports{moved}."]


def warnings(replay: Replay, detected: float) -> list[str]:
    """Counts that were left out or are missing, and an assumption that real counts never meet."""
    known = replay.known
    sentences = list(replay.known.notes)
    last = known.bridged.index[-1].date()
    if (missing := (known.as_of - last).days - 1) > (
        6 if reporting.own_week_end(known.bridged) is not None else 2
    ):
        sentences.append(f"The {known.lead} end on {last}. The {missing} days since are simulated.")
    if replay.severity_factor > 1:
        sentences.append(
            f"At the scenario's risks, these {known.lead} would take too many infections for so "
            f"many people, so disease.severity was raised {replay.severity_factor:.2g} times. "
            "Check population.size and the disease."
        )
    if detected > _ALL:
        sentences.append(
            "The scenario detects every infection. In a real outbreak many are missed, and more "
            "people are infected and immune than shown. Set detection.* to allow for that."
        )
    if not (replay.forecasting or replay.recipe.scenario.care.enabled):
        if unused := [f"observed.{name}" for name in BEDS if name in known.series]:
            sentences.append(f"{', '.join(unused)}: not used, as care.enabled is false.")
        if "admissions" in known.series:
            sentences.append("observed.admissions: used only for growth, as care.enabled is false.")
    return sentences
