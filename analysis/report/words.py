"""Numbers, lists and dates as a reader would say them."""

import math
from collections.abc import Mapping
from datetime import date
from typing import Any

from analysis.framework.display import number, with_code
from analysis.health_economics.daly_breakdown import CAUSES
from analysis.report.changes import lever_name

Row = Mapping[str, Any]

_COUNTINGS = {
    "paper": "as in the paper",
    "by_severity": "by severity",
    "at_birth": "life expectancy at birth, less age",
    "life_table": "life table",
}


def sentence(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def figure(value: float | None) -> str:
    """About three digits, with a true minus sign. A dash stands for none."""
    if value is not None and abs(value) >= 1e6:
        return money(value, "")
    if value is not None and abs(value) >= 1e5:  # these often stand beside millions
        value = round(value, -3)
    text = number(value)
    return {"-": "–", "-0": "0", "-0.00": "0.00"}.get(text, text.replace("-", "−"))


def rough(value: float) -> str:
    """As a person would round it: two digits, and whole numbers from 1 on."""
    if abs(value) < 0.95:
        return "0" if abs(value) < 0.005 else "under 1"
    return money(float(f"{round(value):.2g}"), "")


def rough_money(amount: float, currency: str) -> str:
    """An amount to two digits."""
    return money(float(f"{amount:.2g}"), currency)


def dated(day: date) -> str:
    """As in 5 July 2021."""
    return f"{day.day} {day:%B %Y}"


def money(amount: float, currency: str) -> str:
    """As in $631,000 or −$1.9 million. Whole amounts under a million, such as a WTP, are exact."""
    if not math.isfinite(amount):
        return "–"
    sign = "−" * (amount < 0)
    size = abs(amount)
    if size < 100 and size % 1:
        return f"{sign}{currency}{size:.2f}"
    size = size if size % 1 == 0 and size < 1e6 else float(f"{size:.3g}")
    for unit, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size >= unit:
            return f"{sign}{currency}{size / unit:,.12g}\N{NO-BREAK SPACE}{name}"
    return f"{sign}{currency}{size:,.0f}"


def percent(share: float) -> str:
    """A share, never rounded to none or all."""
    if not math.isfinite(share):
        return "–"
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def interval(row: Row, name: str) -> str:
    """The columns `name_low` and `name_high`, or nothing if one run could give no interval."""
    low = row[f"{name}_low"]
    high = row[f"{name}_high"]
    return f"{figure(low)} to {figure(high)}" if math.isfinite(low) else ""


def counted(count: float, noun: str) -> str:
    """As in 1 run or 1,000 runs."""
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def listed(names: list[str]) -> str:
    """As in a, b and c."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def clause(row: Row) -> str:
    """When a clause of a simple rule applies."""
    first = row["first_week"]
    last = row["last_week"]
    fewest = row["fewest_active"]
    most = row["most_active"]
    if last == math.inf:
        weeks = "" if first == 1 else f"from week {first:.0f}"
    else:
        weeks = f"in week {last:.0f}" if first == last else f"in weeks {first:.0f} to {last:.0f}"
    if most == math.inf:
        cases = "" if fewest == 0 else f"with {fewest:,.0f} or more active cases"
    elif fewest == most:
        cases = "with " + (counted(most, "active case") if most else "no active cases")
    else:
        cases = "with up to " if fewest == 0 else f"with {fewest:,.0f} to "
        cases += counted(most, "active case")
    return ", ".join(filter(None, [weeks, cases])) or "always"


FILTERS = {
    "figure": figure,
    "percent": percent,
    "interval": interval,
    "counted": counted,
    "listed": listed,
    "clause": clause,
    "sentence": sentence,
    "with_code": with_code,
    "lever": lever_name,
    "counting": _COUNTINGS.__getitem__,
    "cause": lambda name: CAUSES.get(name, name),
    "dated": dated,
    "level": "{:g}".format,
}
