"""Every command that computes, as a function that returns a result.

    result = analysis.study("town", sd_max=0.7, wtp=10_000)
    result.summary, result.tables["results"], result.plot(), result.save("out")

Keywords are named as the command's flags are. Nothing is written unless `out` is given.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from abm_covid.support import name_clashes
from analysis.framework.registry import JOB_MODULES

if TYPE_CHECKING:
    from analysis.advising.job import advise
    from analysis.appraisal.job import appraise
    from analysis.estimation.calibration.job import calibrate
    from analysis.estimation.r0.job import r0
    from analysis.estimation.sensitivity.job import sensitivity
    from analysis.estimation.validation.job import validate
    from analysis.forecasting.backtest_job import backtest
    from analysis.forecasting.job import forecast
    from analysis.framework.loading import load
    from analysis.policies.evaluate import evaluate
    from analysis.policies.study import study
    from analysis.policies.train import train
    from analysis.reading.job import read
    from analysis.simulation.job import simulate

# From Python, a model's own `population` does that job.
__all__ = [name for name in JOB_MODULES if name != "population"] + ["read", "load"]
_MODULES = JOB_MODULES | {"read": "analysis.reading.job", "load": "analysis.framework.loading"}


def __getattr__(name: str) -> Any:
    # Jobs take seconds to import, so each is loaded when it is first asked for.
    if name not in __all__:
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    name_clashes.require_ours()
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__


name_clashes.make_room(sys.path)
