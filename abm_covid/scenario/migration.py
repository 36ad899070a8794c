"""`model_version = 1`: the model up to release 0.3, and knowing what was stored under it."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from abm_covid.scenario import keys
from abm_covid.scenario.built_in import published
from abm_covid.scenario.keys import Settings
from abm_covid.scenario.layers import Layer
from abm_covid.scenario.timeline_migration import with_lasting_districts
from abm_covid.support.stored import read_json

_LONG_COVID_SHARE = "economics.by_severity.long_covid_share"
_VERSION_1 = {
    "model_version": 1,
    "population": {"country_version": 1},
    "economics": {
        "by_severity": {
            "long_covid_share": 0.062,
            "long_covid_ward_ratio": 1,
            "long_covid_icu_ratio": 1,
        }
    },
}


def old_base(settings: Settings) -> Settings:
    """A built-in scenario's settings, as they were."""
    settings = keys.merge(settings, _VERSION_1)
    if _LONG_COVID_SHARE in settings.get("uncertainty", ()):
        settings["uncertainty"] = settings["uncertainty"] | {
            _LONG_COVID_SHARE: published(0.062, 0.024, 0.133)
        }
    return settings


def old_preset(preset: Layer) -> Layer:
    """A built-in preset, without the kinds of setting that none had."""
    added = ("disease.dispersion", "disease.susceptibility_by_age", "transmission.")
    return [statement for statement in preset if not statement.key.startswith(added)]


def as_first_run(settings: Any) -> Any:
    """Settings that a release up to 0.3 stored, marked as its model's. Others are left alone."""
    return (
        keys.merge(_VERSION_1, with_lasting_districts(settings)) if _is_old(settings) else settings
    )


def is_old_calibration(file: Path) -> bool:
    """Whether a scenario file lies in the output folder of a fit to the old model."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        manifest = read_json(file.with_name("manifest.json").read_bytes())
        is_its_own = manifest["command"] == "calibrate" and file.name in manifest["files"]
        return is_its_own and _is_old(manifest["scenario"])
    return False


def _is_old(settings: Any) -> bool:
    """Runs, policies and output folders store every setting, so a missing one dates them."""
    whole = {"format_version", "base", "name", "start_date", "transmission", "economics", "episode"}
    return (
        isinstance(settings, dict) and whole <= settings.keys() and "model_version" not in settings
    )
