"""What the policies do with each lever, as rows for the report."""

from typing import Any

from analysis.report.answer import Answer
from analysis.report.printing import PrintedRule

_MOST_LINES = 60  # of a rule that the report prints; policies.json has any longer one


def uses(answer: Answer) -> list[dict[str, Any]]:
    """Each lever under the recommended policy, the most valuable first.

    `contribution` is what is lost without it, where that was measured.
    """
    study = answer.study
    lost = {}
    if "contributions" in study.tables:
        rows = answer.rows("contributions", answer.policy).to_dict("records")
        lost = {row["lever"]: row for row in rows}
    found = [
        {
            "lever": lever,
            "level": answer.row[f"{lever}_level"],
            "cost": answer.row[f"{lever}_cost"],
            "is_held": lever not in study.decided,
            "contribution": lost.get(lever),
        }
        for lever in study.levers
    ]
    return sorted(found, key=lambda use: -lost.get(use["lever"], {}).get("nhb_lost", 0))


def printed(answer: Answer, policy: str) -> PrintedRule | None:
    """A policy of the answer's cell in full, if it is a rule."""
    study = answer.study
    if (rule := study.entrants[answer.cell][policy].rule) is None:
        return None
    found = PrintedRule.of(rule, study.scenario, study.people)
    return found if len(found.lines) <= _MOST_LINES else None
