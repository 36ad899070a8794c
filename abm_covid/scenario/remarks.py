"""What the user is told once new layers are merged: which of their settings will not be used."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from abm_covid.scenario import layers
from abm_covid.scenario.borrowed import borrowed_from_delta, local_warnings
from abm_covid.scenario.fields import Section, flatten
from abm_covid.scenario.layers import Origin, Overruled, Statement
from abm_covid.scenario.unused_settings import is_overruled, unused_settings
from abm_covid.scenario.vaccination import Booster, OwnVaccine

log = logging.getLogger("abm_covid.scenario.scenario")

_ENTRIES: dict[str, type[Section]] = {
    "vaccination.vaccines.": OwnVaccine,
    "vaccination.boosters.": Booster,
}


def warn_of_changes(scenario: Any, before: Any | None, stated: Iterable[Statement]) -> None:
    """Warn of settings that have no effect, and of what is still another place's or disease's.

    Args:
        before: The scenario that was changed. None if this one was merged from its base.
        stated: What the new layers set.
    """
    earlier = before or scenario._implied
    changed = scenario._changes_from(earlier)
    warnings = _without_effect(scenario, earlier, changed, stated)
    if "disease.name" in changed and (borrowed := borrowed_from_delta(scenario)):
        warnings.append(borrowed)
    if before is None or "economics.currency" in changed:
        warnings += local_warnings(scenario)
    for warning in warnings:
        log.warning("Warning: %s", warning)


def note_overruled(overruled: Mapping[str, Overruled], loudness: int) -> None:
    """Say which distributions are left out, at the logging level `loudness`."""
    for key, (origin, by) in overruled.items():
        what = "it" if by == key else key
        log.log(
            loudness, "%s is set, so %s distribution for %s is left out.", by, _whose(origin), what
        )


def _whose(origin: Origin) -> str:
    if origin.file:
        return f"{Path(origin.file).name}'s"
    return f"{origin.name}'s" if origin.name else "the earlier"


def _without_effect(
    scenario: Any, earlier: Any, changed: Mapping[str, Any], stated: Iterable[Statement]
) -> list[str]:
    drawn = [
        key for key, law in scenario.uncertainty.items() if earlier.uncertainty.get(key) != law
    ]
    given = [each.key for each in stated if each.origin.is_users and each.value is not None]
    warnings = []
    of_preset = defaultdict(list)  # a preset has many of a kind, which share a sentence
    for key, need in unused_settings(scenario, [*changed, *drawn, *given]).items():
        # A usual value of something that is turned off surprises nobody. One that gives way does.
        is_unusual = key in changed and not _is_default(key, changed[key], scenario._implied)
        if not (key in drawn or is_unusual or (key in given and is_overruled(need))):
            continue
        origins = layers.origins_of(scenario._origins, key)
        if origins and origins[-1].layer == layers.OWN_PRESET:
            of_preset[Path(origins[-1].name).name, need].append(key)
        else:
            warnings.append(f"{key} has no effect without {need}.")
    for (file, need), names in of_preset.items():
        verb = "has" if len(names) == 1 else "have"
        warnings.append(f"{', '.join(names)} in {file} {verb} no effect without {need}.")
    return warnings


def _is_default(key: str, value: Any, usual: Any) -> bool:
    for table, entry in _ENTRIES.items():
        if key.startswith(table) and value != "":
            default = entry.model_fields[key.rpartition(".")[2]].default
            return value == (list(default) if isinstance(default, tuple) else default)
    return value == flatten(usual.settings()).get(key) or value == ""
