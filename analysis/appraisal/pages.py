"""An appraisal's brief, report and workbook."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import pandas as pd

from analysis.appraisal.options import AS_IT_IS
from analysis.appraisal.verdict import Verdict
from analysis.execution import OutputFolder
from analysis.report import audit, words, workbook

_SECTIONS = ("brief", "answer", "value", "uncertainty", "assumptions", "audit")
_SHEETS = {
    "results": "Each option beside the scenario as it is. nhb is net health benefit in DALYs, and "
    "nmb the same in money. _low and _high bound the 95% interval of a mean, and draws_low and "
    "draws_high the middle 95% of draws. cost is price less savings. highest_price is the price "
    "at which nhb would be 0. icer is against the scenario as it is, and frontier_icer against "
    "the option in versus.",
    "by_pathogen": "The same for each pathogen alone, if it came at once.",
    "inputs": "Every setting against each pathogen, and then what each option changes.",
    "responses": "The policy that was played in each case.",
    "draws": "The value of each uncertain parameter in each draw.",
    "runs": "Each outbreak's totals from day 0, and what was ready for it at what price.",
}


def write_pages(
    folder: OutputFolder,
    verdict: Verdict,
    tables: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
    notes: Mapping[str, Any],
) -> None:
    """Write them, once the figures are in the folder.

    Args:
        notes: The `warnings`, `caveats`, what is `borrowed`, and the `orders` that were found.
    """
    terms = audit.terms(verdict.scenario, verdict.horizon, [verdict.wtp])
    cheers = audit.cheers(_SECTIONS)
    sheets = {name: (holds, tables[name]) for name, holds in _SHEETS.items() if name in tables}
    sheets["CHEERS"] = ("Where report.html answers each item.", cheers.drop(columns="section"))
    warnings = {f"Warning {number}": x for number, x in enumerate(notes["warnings"], start=1)}
    content = workbook.workbook(verdict.title, terms | warnings, sheets)
    folder.write_bytes(workbook.FILE_NAME, content)

    loaders = [jinja2.PackageLoader(name) for name in ("analysis.appraisal", "analysis.report")]
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    pages.filters |= words.FILTERS | {"money": verdict.money, "rounded": _rounded}
    pages.tests["given"] = pd.notna
    inputs = tables["inputs"]
    values = {
        **notes,
        "verdict": verdict,
        "as_it_is": AS_IT_IS,
        "manifest": manifest,
        "settings": manifest["settings"],
        "terms": terms,
        "cheers": cheers.to_dict("records"),
        "changes": inputs[inputs["option"] != AS_IT_IS].to_dict("records"),
        "responses": tables["responses"].to_dict("records"),
        "images": {name: _image(folder, name) for name in ("net_benefit", "acceptability")},
    }
    for name in ("brief.html", "report.html"):
        folder.write_text(name, pages.get_template(name).render(values))


def _image(folder: OutputFolder, name: str) -> str:
    svg = (folder.path / f"{name}.svg").read_bytes()
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def _rounded(value: float) -> str:
    """To two digits."""
    rounded = float(f"{value:.2g}")
    return words.figure(rounded) if abs(rounded) >= 100 else f"{rounded + 0:g}".replace("-", "−")
