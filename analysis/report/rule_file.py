"""rule.toml: the rule that the brief prints, in words and as data."""

from textwrap import wrap

from analysis.report.brief import Brief
from analysis.report.words import dated
from rl.policies.rule_files import MadeFor, to_toml

_WIDTH = 96
_USE = (
    "The same follows as data, for --policy and for advise. A level runs from 0 to 1, and a lever "
    "that is not named is off. Change only a copy, as the command report writes this file again."
)


def rule_toml(brief: Brief) -> str:
    """The file's text."""
    answer = brief.answer
    study = brief.answer.study
    title = brief.place + (f", {dated(study.as_of)}" if study.as_of else "")
    lines = brief.rule.as_text() if brief.has_rule else [brief.headline]
    comments = [title, "", *wrap(brief.how, _WIDTH), "", *lines, ""]
    for text in [*brief.cautions, _USE]:
        comments += wrap(text, _WIDTH)
    made_for = MadeFor(
        sd_max=answer.cell.sd_max,
        wtp=answer.wtp,
        people=study.people,
        levers=tuple(study.decided),
        weeks=study.scenario.episode.weeks,
        least_stay_weeks=study.scenario.episode.least_stay_weeks,
        as_of=study.as_of,
        on_top=study.undeclared,
    )
    return to_toml(answer.rule, made_for, comments)
