"""Whatever a message offers, typed as printed, is accepted, and some offer gives the truth."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from abm_covid.errors import InputError
from abm_covid.inputs.readers.series import read_reports
from abm_covid.inputs.reading import collecting
from abm_covid.scenario import Scenario

KEY = r'observed\.\w+\.(?:where\."[^"]+"|[\w.-]*\w)'
VALUE = r'"(?:[^"\\]|\\.)*"'
OFFER = re.compile(rf"({KEY})(?: \([^)]*\))? (?:to one of:|=) ({VALUE}(?:, {VALUE})*)")


def offers(message):
    return [(key, x) for key, values in OFFER.findall(message) for x in re.findall(VALUE, values)]


def outcomes(what, typed, quoted=True):
    """The series that following the offers leads to. No offer may be refused or offered again."""
    changes = [f"{key}={value if quoted else value[1:-1]}" for key, value in typed.items()]
    source = getattr(Scenario.load("town", changes).observed, what)
    try:
        with collecting() as messages:
            found = [read_reports(source, f"observed.{what}", what)["count"]]
    except InputError as error:
        found, messages = [], [str(error)]
        further = {key for key, _ in offers(str(error))}
        assert further - set(typed) or "by month" in str(error), (typed, str(error))
        assert not re.search("does not apply|it has no |names none", str(error)), typed
    for key, value in offers(" ".join(messages)):
        if key not in typed:
            found += outcomes(what, typed | {key: value}, quoted)
    return found


@pytest.mark.parametrize(
    ("name", "what", "region", "truth"),
    [
        ("freq_column", "admissions", None, 922),
        ("grouped_line_list", "cases", "Dale", 121),
        ("seven_day_sheet", "cases", "Dale", 3356),
        ("stacked_breakdowns", "admissions", None, 228),
        ("versions", "cases", None, 16_950),
        ("discharged_as_beds", "hospital", "Dale", 52),
        ("beds_no_day_complete", "hospital", "all", 96),
        ("utc_brisbane", "cases", None, 788),
        ("weekly_two_missing", "cases", None, 6020),
        ("line_list", "deaths", None, 69),
    ],
)
def test_the_offers_for_publishers_layouts(name, what, region, truth):
    (path,) = (Path(__file__).parent / "files").glob(f"{name}.*")
    typed = {"path": path.as_posix()} | ({"region": region} if region else {})
    found = outcomes(what, {f"observed.{what}.{key}": f'"{x}"' for key, x in typed.items()})
    assert truth in [round(days.max() if what == "hospital" else days.sum()) for days in found]


# Labels and headers that TOML or a shell could take for something other than text.
LABELS = [
    ("Hilltop", "Dale"),
    ("2025-03-26", "2025-04-02"),
    ("2025-03-26T08:00:00", "2025-04-02T08:00:00"),
    ("true", "false"),
    ("St John's", "a, b"),
    ('6" tube', "c\\d"),
    ("Île-de-France", "[other]"),
]


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    header=st.sampled_from(["region", "as_of", "Kind of test", "src.name", "種類"]),
    labels=st.sampled_from(LABELS),
    columns=st.sampled_from([["cases"], ["Fälle", "Tests gesamt"], ["n (lab)", "x.y"]]),
    spelling=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y"]),
    kind=st.sampled_from(["daily", "cumulative"]),
    quoted=st.booleans(),
)
def test_the_offers_for_any_labels(tmp_path, header, labels, columns, spelling, kind, quoted):
    days = pd.date_range("2025-02-01", periods=12)
    new = np.random.default_rng(0).poisson(40, (2, 2, 12)) * np.tile([1, 3], 6)
    figures = new.cumsum(axis=2) if kind == "cumulative" else new
    blocks = [
        pd.DataFrame(
            {"date": days.strftime(spelling), header: label} | dict(zip(columns, own, strict=False))
        )
        for label, own in zip(labels, figures, strict=True)
    ]
    pd.concat(blocks).to_csv(path := tmp_path / "table.csv", index=False)
    quoted = quoted or labels in LABELS[-2:]  # these cannot do without their quotation marks
    found = outcomes("cases", {"observed.cases.path": f'"{path.as_posix()}"'}, quoted)
    truth = dict(zip(days, new[1, 0], strict=True))
    assert truth in [series.to_dict() for series in found]
