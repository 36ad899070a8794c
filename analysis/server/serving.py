"""Serving the browser page, with the policies that may steer its town."""

import copy
import errno
import logging
import os
import socket
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm_covid import EpidemicModel, Person
from abm_covid.decisions import maxima
from abm_covid.errors import InputError
from abm_covid.population.apportionment import apportion
from abm_covid.scenario import Scenario
from abm_covid.scenario.levers import BUILT_IN_LEVERS
from abm_covid.scenario.people import PopulationSettings
from abm_covid.support.internals import components_of, residents_of
from analysis.execution import Recipe
from analysis.policies.user_policies import read_policy
from analysis.server.hosts import Gate
from rl.policies import ladders, rule_files
from rl.policies.agents import AgentPolicy
from rl.policies.base import PolicyLike, begin, decide, own_observation_of
from rl.policies.network import LearnedPolicy
from rl.policies.rules import Fixed, Random, Threshold

if TYPE_CHECKING:
    from abm_covid.viz.page import Setup
    from abm_covid.viz.steering import Decider, Rule, SteeredModel

log = logging.getLogger(__name__)

Maker = Callable[[Mapping[str, float]], PolicyLike]  # from each decided lever's highest level
Page: Any = None  # Solara finds its app by module and name


def setup_for(
    recipe: Recipe, policy_name: str | None, seed: int, observation: str | None = None
) -> "Setup":
    """The page's starting point. A trained policy brings the limits it was trained for.

    `policy_name` and `observation` are the texts of --policy and --observation.
    """
    from abm_covid.viz.page import Setup  # optional extra: viz
    from abm_covid.viz.town_plan import MAX_PEOPLE, require_drawable

    if recipe.scenario.population.size == "all" or recipe.agent_count < recipe.population_size:
        size = min(recipe.agent_count, MAX_PEOPLE)
        log.info("The page draws each person, so it shows a place of %s.", f"{size:,}")
        recipe = recipe.updated({"population.size": size, "population.agents": None})
    people = recipe.scenario.population
    if people.size == Scenario.load("city").population.size and not (people.file or people.people):
        log.info("Showing a city of %s people, the most that can be drawn.", f"{MAX_PEOPLE:,}")
        recipe = recipe.updated({"population.size": MAX_PEOPLE})
    elif recipe.scenario.levers.by_district and _is_built_in_region(people):
        size = MAX_PEOPLE if people.size == _region().size else recipe.population_size
        require_drawable(size)
        if size != people.size:
            log.info("Showing a region of %s people, the most that can be drawn.", f"{size:,}")
        whole = recipe.updated({"population.size": _region().size}).model()
        areas = _districts_as_areas(whole, MAX_PEOPLE)
        recipe = recipe.updated({"population.size": size, "population.areas": areas})
    require_drawable(recipe.population_size)
    policies: dict[str, PolicyLike] = {}
    limits: dict[str, Any] = {"wtp": recipe.scenario.economics.local()}
    if "distancing" in recipe.scenario.levers.maximum:
        limits["sd_max"] = recipe.scenario.levers.maximum["distancing"]
    if policy_name is not None:
        for given in reversed(_policies_in(policy_name)):  # the first sets the limits
            is_beside = given != policy_name and rule_files.is_rule_file(given)
            name, policy, own_limits = _read(given, recipe, None if is_beside else observation)
            policies = {name: policy} | policies
            limits |= own_limits
    elif observation is not None:
        raise InputError("--observation is what a policy sees. Give --policy too, or leave it out.")
    classes = {"person_class": recipe.person_class or Person, "plugins": recipe.plugins}
    return Setup(recipe.scenario, classes, deciders(recipe.build(), policies), seed=seed, **limits)


def _policies_in(given: str) -> list[str]:
    """Those of a study's folder or its `policies` folder: any networks, then the brief's rule."""
    folder = Path(given).expanduser()
    if not folder.is_dir() or (folder / "policy.json").exists():
        return [given]
    networks = sorted([*folder.glob("*/policy.json"), *folder.glob("policies/*/policy.json")])
    found = [file.parent for file in networks] + list(folder.glob(rule_files.FILE_NAME))
    return list(map(str, found)) or [given]


def _read(
    given: str, recipe: Recipe, observation: str | None
) -> tuple[str, PolicyLike, dict[str, float]]:
    """A policy's name on the page, itself, and the limits that it was made for."""
    is_rule = rule_files.is_rule_file(given)
    policy, _ = read_policy(given, recipe, observation)
    made_for: Any = rule_files.read_rule(given).made_for if is_rule else None
    if isinstance(policy, LearnedPolicy | AgentPolicy):
        made_for = policy
    if made_for is None:
        name = Path(given).name if is_rule else given.rpartition(":")[2]
        return f"{'Rule' if is_rule else 'Policy'} {name}", policy, {"sd_max": 1.0}
    cell = f"{made_for.sd_max:g}, {recipe.scenario.economics.currency}{made_for.wtp:,.0f}"
    name = f"{'Rule' if is_rule else 'Trained policy'} ({cell})"
    return name, policy, {"sd_max": made_for.sd_max, "wtp": made_for.wtp}


def _region() -> PopulationSettings:
    return Scenario.load("region").population


def _is_built_in_region(people: PopulationSettings) -> bool:
    """Whether these are its people, apart from their number."""
    return people.model_copy(update={"size": _region().size}) == _region()


def deciders(model: EpidemicModel, policies: dict[str, PolicyLike]) -> dict[str, "Decider"]:
    """The given policies, then the baselines that suit the model's levers, for the page."""
    # A policy may remember things, and visitors must not share them.
    makers: dict[str, Maker] = {name: partial(_copy_of, one) for name, one in policies.items()}
    scenario = model.config
    decided = set(model.decided_levers)
    nothing = "No measures"
    if decided == {"distancing"}:
        cases = max(scenario.interventions.trigger_cases, 1)
        nothing = "No distancing"
        makers[f"Maximum while {cases:,}+ cases"] = lambda most: Threshold(
            most["distancing"], cases
        )
    elif decided & set(BUILT_IN_LEVERS):
        makers["Germany's brake"] = ladders.brake
    if scenario.care.enabled and decided & {"distancing", "schools"}:
        makers["Report 9's ICU rule"] = ladders.report9
    makers |= {"Always the maximum": Fixed, "Random each week": Random}
    makers["Held measures only" if scenario.levers.held else nothing] = lambda most: Fixed(0.0)
    return {name: partial(_rule, make) for name, make in makers.items()}


def _copy_of(policy: PolicyLike, highest: Mapping[str, float]) -> PolicyLike:
    try:
        return copy.deepcopy(policy)
    except TypeError as error:
        raise InputError(
            f"--policy: each visitor needs a copy of it, which failed ({error}). "
            "Open files and the like in its start method."
        ) from None


def _rule(make: Maker, model: "SteeredModel") -> "Rule":
    policy = make(maxima(model, model.sd_max))
    begin(policy, model.seed, residents_of(model))
    rule = partial(decide, policy)
    vars(rule)["own_observation"] = own_observation_of(policy)
    return rule


def listen(host: str, port: int) -> socket.socket:
    """Take the port now, so that a busy one is reported before the slow start."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"--port {port}: another program is using it. "
                "Choose another, or --port 0 for any free one."
            ) from None
        raise InputError(
            f"--host {host} --port {port}: cannot listen there ({error.strerror}). "
            "Give an address of this machine, such as 127.0.0.1, and a port above 1023."
        ) from None


def configure_solara() -> None:
    """Set what Solara reads when first imported."""
    # Remarks on Mesa's own components and on embedding, which a user can do nothing about.
    warnings.filterwarnings("ignore", r".*mesa.visualization.*found despite early return")
    warnings.filterwarnings("ignore", "Cookies with samesite=none require https")
    os.environ.update(
        SOLARA_APP=f"{__name__}:Page",
        SOLARA_MODE="production",  # development mode loads a frame from solara.dev
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="false",
        SOLARA_TELEMETRY_SERVER_USER_ID="none",
        SOLARA_THEME_SHOW_BANNER="false",
        SOLARA_THEME_LOADER="plain",
        SOLARA_THEME_TITLE="abm-covid",
    )
    if (assets := _offline_assets()) is None:
        log.info('The page fetches its scripts from the internet, unless you install ".[offline]".')
        return
    os.environ.update(
        SOLARA_ASSETS_PROXY="false",
        SOLARA_ASSETS_CDN="/static/assets/cdn",
        SOLARA_ASSETS_EXTRA_LOCATIONS=assets,
    )


def _offline_assets() -> str | None:
    try:
        package = metadata.distribution("solara-assets")
    except metadata.PackageNotFoundError:
        return None
    folders = (
        up for file in package.files or () for up in file.parents if up.match("share/solara")
    )
    return next((os.path.realpath(str(package.locate_file(folder))) for folder in folders), None)


def serve(setup: "Setup", listener: socket.socket, host: str, allowed: frozenset[str]) -> None:
    """Serve the page until interrupted. Call `configure_solara` before making `setup`.

    `listener`, `host` and `allowed` are as for `Gate`.
    """
    import uvicorn  # optional extra: viz, as is the page

    from abm_covid.viz.page import TownPage, Visit, VisitedModel

    log.info("Building the town.")
    VisitedModel(Visit(setup)).rivals()  # a mistake in the user's code belongs in the terminal
    global Page
    Page = TownPage(setup)
    from solara.server.starlette import app  # last, as importing it looks up `Page`

    gate = Gate(app, host, listener, allowed)
    config = uvicorn.Config(gate, log_level="warning")
    config.load()
    host, port = listener.getsockname()[:2]
    if gate.is_public:
        log.warning("Anyone who can reach this machine can use the page: it has no password.")
    shown = f"[{host}]" if ":" in host else host
    print(f"Open http://{shown}:{port} in a browser. Ctrl-C stops the server.", flush=True)
    uvicorn.Server(config).run([listener])


def _districts_as_areas(model: Any, people: int) -> pd.DataFrame:
    """An area for each district, with so many `people` in all.

    Built at a small size, the built-in state would have only one district.
    """
    districts = components_of(model).districts
    communities = model.population.communities
    degrees = pd.DataFrame({"latitude": communities.latitude, "longitude": communities.longitude})
    centres = degrees.groupby(districts.of_community).mean()
    return centres.assign(code=districts.names, population=apportion(people, districts.people))
