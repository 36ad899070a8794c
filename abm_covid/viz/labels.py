"""How the page names levers and writes amounts."""

import re

from abm_covid.model import EpidemicModel
from abm_covid.scenario.measures import split_key

_VARIANT_HUES = 5
_LABELS = {"schools": "School closure", "tracing": "Test and trace"}


def levers_in_use(model: EpidemicModel) -> list[str]:
    """The levers that the page shows: the decided ones, then the held."""
    held = (split_key(key)[0] for key in model.config.levers.held)
    return list(dict.fromkeys([*model.decided_levers, *held]))


def label(lever: str) -> str:
    """A lever's name as a heading."""
    return _LABELS.get(lever) or lever.replace("_", " ").capitalize()


def measures(model: EpidemicModel) -> str:
    """What the comparison run goes without."""
    return "distancing" if levers_in_use(model) == ["distancing"] else "measures"


def dalys(amount: float) -> str:
    """DALYs, to one decimal."""
    return f"{round(amount, 1) + 0.0:,.1f}".replace("-", "−")


def money(amount: float, currency: str) -> str:
    """An amount of money, in millions if large. It is below 0 when hospitals save more."""
    sign = "−" * (round(amount) < 0)
    size = abs(amount)
    if 1e5 <= size < 1e6 and len(currency) > 1:  # or it would not fit its tile
        return f"{sign}{currency}{size / 1e3:.0f}k"
    return f"{sign}{currency}{size / 1e6:,.2f}M" if size >= 1e6 else f"{sign}{currency}{size:,.0f}"


def place(district: str) -> str:
    """A district's name as a heading. The built-in ones are in lower case, with hyphens."""
    is_code = re.fullmatch(r"[a-z]+(-[a-z]+)*", district)
    return district.replace("-", " ").title() if is_code else district


def detects_all(model: EpidemicModel) -> bool:
    """Whether every infection becomes a case, so that one count serves for both."""
    detection = model.config.detection
    chances = (detection.symptomatic_probability, detection.asymptomatic_probability)
    return min(*chances, *detection.factor_by_age.values()) >= 1


def variant_style(number: int) -> str:
    """The CSS class that colours one of several variants."""
    return f"variant-{number % _VARIANT_HUES}"
