"""Saving and loading a run part-way through: a snapshot, and the attributes of users' classes."""

import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from abm_covid.bridge import levers
from abm_covid.bridge.components import Components
from abm_covid.bridge.mesa import agent_registry
from abm_covid.bridge.saving import archive, json_codec, migration
from abm_covid.bridge.snapshots import snapshot_of
from abm_covid.errors import InputError
from abm_covid.scenario import Scenario
from abm_covid.scenario.measures import local_key
from abm_covid.scenario.timeline import Timeline

Name = list[Any]  # a kind of object in the model, and its number


def save(path: Path, model: Any, components: Components, built: Collection[str]) -> None:
    """Write a run to `path`. The model's attributes not named in `built` are saved as users'."""
    owners = list(_owners(model, components, built))
    others = [(v, ["variant", number]) for number, v in enumerate(components.variants)]
    writer = json_codec.Writer({id(o): name for o, name in [*others, *(own[:2] for own in owners)]})

    def written(owner: Any, name: str, value: Any) -> Any:
        try:
            return writer.write(value)
        except json_codec.NotSerialisable as error:
            raise InputError(
                f"{type(owner).__name__}.{name} holds a {error}, and a saved run holds only plain "
                "data, people and places. Pickle the model instead."
            ) from None

    details: dict[str, Any] = {
        "scenario": components.starting_scenario.settings(),
        "changed_scenario": components.scenario.settings(),
        "classes": _class_names(components),
        "population": _checksum(components),
        "districts": _districts(components),
        "seed": model.seed,
        "attributes": [
            [name, {k: written(owner, k, v) for k, v in vars(owner).items() if k not in wiring}]
            for owner, name, wiring in owners
        ],
    }
    run = {
        **_stored("starting_levels", components.levers.starting),
        **_stored("levels", components.levers.timeline),
        "touched": components.state.touched,
        "levers_shown": list(components.state.table.levers),
        "other_cost_shown": components.state.table.has_other_cost,
        "yielded": model.datacollector.yielded,
        "table": model.datacollector.model_vars,
        "random": model.random.getstate(),
        "rng": model.rng.bit_generator.state,
        "running": model.running,
    }
    details["run"] = {name: written(model, name, value) for name, value in run.items()}
    archive.write(path, details, snapshot_of(components.state.arrays))


def load(
    path: Path, build: Callable[[Scenario, int], tuple[Any, Components, Collection[str]]]
) -> Any:
    """The saved model. `build(scenario, seed)` returns a new one, its components and `built`."""
    with archive.reading(path):
        details, arrays = archive.read(path)
        scenario = Scenario(**details["scenario"])
        seed = int(details["seed"])
    model, components, built = build(scenario, seed)
    with archive.reading(path):
        _require_same(path, details, components)
        finders = _finders(model, components)
        for (kind, *number), _ in details["attributes"]:  # agents get their ids in this order
            finders[kind](*number)
        wirings = {id(owner): wiring for owner, _, wiring in _owners(model, components, built)}
        reader = json_codec.Reader(lambda kind, *number: finders[kind](*number))
        for (kind, *number), attributes in details["attributes"]:
            owner = finders[kind](*number)
            for name in vars(owner).keys() - wirings[id(owner)]:
                del vars(owner)[name]
            own = {name: reader.read(value) for name, value in attributes.items()}
            vars(owner).update({k: v for k, v in own.items() if k not in wirings[id(owner)]})
        run = {name: reader.read(value) for name, value in details["run"].items()}
        components.switch_scenario(Scenario(**details["changed_scenario"]))
        if details["format_version"] == 1:
            arrays = migration.from_version_1(arrays, components.state.arrays)
        edited = {name: bool(run["touched"][name]) for name in ("doses", "confined")}
        components.state.touched = edited | {"places": set(run["touched"]["places"])}
        components.state.resume(archive.validated(arrays, components.state.arrays))
        _resume(model, components, run)
    return model


def _resume(model: Any, components: Components, run: dict[str, Any]) -> None:
    components.state.schools_are_ranked = False
    components.levers.starting = _restored("starting_levels", run, components)
    rows = {name: row for row, name in enumerate(components.levers.levers)}
    shown = {name: rows[name] for name in run["levers_shown"]}
    components.state.table.show(shown, run.get("other_cost_shown", False))
    components.levers.resume(_restored("levels", run, components))
    model.datacollector.collect_days(range(model.day))
    for name in run.get("yielded", run["table"]):  # in version 1, any such column is the user's
        model.datacollector.give_way(name)
    model.datacollector.model_vars |= run["table"]  # an earlier release's has fewer columns
    model.random.setstate(run["random"])
    model.rng.bit_generator.state = run["rng"]
    model.running = run["running"]


def _stored(name: str, timeline: Timeline) -> dict[str, Any]:
    """A timeline as a table of levels, and a list of the names in it that are not held."""
    steps = {local_key(lever, district): own for lever, district, own in timeline.places()}
    return {
        name: {key: own.given for key, own in steps.items()},
        f"{name}_not_held": [key for key, own in steps.items() if not own.is_held],
    }


def _restored(name: str, run: dict[str, Any], components: Components) -> Timeline:
    """The reverse of `_stored`. Up to release 0.3 every district was held, and there is no list."""
    timeline = components.levers.read(run[name])
    not_held = set(run.get(f"{name}_not_held", ()))
    for lever, district, steps in list(timeline.places()):
        if district and local_key(lever, district) not in not_held:
            timeline.put(lever, district, steps._replace(is_held=True))
    return timeline


def _owners(
    model: Any, components: Components, built: Collection[str]
) -> Iterator[tuple[Any, Name, Any]]:
    """Each object that may hold users' attributes, its label, and the attributes not to save."""
    registry = components.registry
    yield model, ["model"], built
    agents: list[tuple[Any, Name]] = [
        (agent, ["person", row]) for row, agent in registry.people.items()
    ]
    agents += [(agent, ["place", row]) for row, agent in registry.contexts.items()]
    for agent, name in sorted(agents, key=lambda pair: pair[0].unique_id):
        yield agent, name, agent_registry.WIRING
    for layer, scheduler in registry.schedulers.made.items():
        yield scheduler, ["scheduler", layer], ("_agents", "model", "random")
    for lever in components.levers.levers.values():
        yield lever, ["lever", lever.name], levers.WIRING
    for number, actor in enumerate(_actors(model)):
        yield actor, ["plugin", number], ("model",)


def _finders(model: Any, components: Components) -> dict[str, Callable[..., Any]]:
    return {
        "model": lambda: model,
        "person": model.person,
        "place": model.context,
        "scheduler": components.registry.schedulers.at_layer,
        "lever": components.levers.levers.__getitem__,
        "plugin": _actors(model).__getitem__,
        "variant": components.variants.__getitem__,
    }


def _actors(model: Any) -> list[Any]:
    return list({id(each): each for each in (*model.interventions, *model.recorders)}.values())


def _class_names(components: Components) -> dict[str, list[str]]:
    plugins = [cls for kind in components.plugins for cls in kind]
    return {
        "person_class": [
            f"{cls.__name__}: {share:g}" for cls, share in components.kinds.shares.items()
        ],
        "plugins": [cls.__name__ for cls in plugins if not cls.__module__.startswith("abm_covid.")],
        "attributes": [
            f"{name}: {attribute._kind.__name__}"
            for name, attribute in components.kinds.attributes.items()
        ],
        "variants": [variant.name for variant in components.variants],
    }


def _checksum(components: Components) -> int:
    return zlib.crc32(
        components.state.places.membership.data, zlib.crc32(components.population.age.data)
    )


def _districts(components: Components) -> dict[str, Any] | None:
    """The districts and the areas' columns, if the run depends on them."""
    if not (components.districts or components.scenario.seeding.areas):
        return None
    districts = components.population.districts
    return {
        "names": list(districts.names),
        "of_community": districts.of_community.tolist(),
        "traits": {name: zlib.crc32(x.astype("<f8").data) for name, x in districts.traits.items()},
    }


def _require_same(path: Path, details: dict[str, Any], components: Components) -> None:
    for argument, given in _class_names(components).items():
        if (saved := details["classes"].get(argument, [])) != given:
            raise InputError(
                f"{path} was saved with {argument} {saved}, not {given}. A saved run holds no "
                "code, so pass the same classes to load."
            )
    if details["population"] != _checksum(components):
        raise InputError(
            f"{path} was saved among other people than its scenario now gives. Put back the "
            "population's files as they were."
        )
    if "districts" in details and details["districts"] != _districts(components):
        raise InputError(
            f"{path} was saved with other districts, or other columns of its areas, than its "
            "scenario now gives. Put back population.areas as it was."
        )
