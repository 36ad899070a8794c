"""A contact matrix: how many people of each age someone of each age meets in a day."""

from typing import NamedTuple

import numpy as np

from abm_covid.inputs.cells import vocabulary as w
from abm_covid.inputs.cells.bands import OPEN, describe
from abm_covid.inputs.files.matrices import find_matrix
from abm_covid.inputs.files.sheets import read_tables
from abm_covid.inputs.files.table import Table
from abm_covid.inputs.layout.by_pair import Square, check_square, read_square
from abm_covid.inputs.reading import Reading
from abm_covid.inputs.source import Source

# The headers of socialmixr, conmat and Prem et al. (2021), whose file has "cotactee", and their kin
_PARTICIPANT = w.vocabulary(
    "participant participants part contactor from respondent individual ego"
)
_CONTACT = w.vocabulary("contact contacts cnt contactee cotactee contacted to")
_FILLER = w.AGE | w.vocabulary("group groups band bands class of the s in years")
_OTHER = {"participants": "contacts", "contacts": "participants"}
_PARTS = ("home", "school", "work", "elsewhere")

# Assumed bounds on a person's mean contacts a day. Prem's matrices of all contacts give 8 or more.
_FEWEST_CONTACTS = 0.5
_MOST_CONTACTS = 200
_ROUNDING = 0.02  # assumed: how far from 1 a row of rounded shares may add up

# Assumed, and set so that none of Prem's matrices for 187 countries is refused with its own
# country's ages. A transpose is the better reading if its share of unreturned contacts is
_MOST_UNRETURNED = 0.18  # under this,
_CLEAR_RATIO = 0.4  # under this part of the matrix's own share,
_CLEAR_GAIN = 0.1  # and this much lower.

_BANDS_LISTED = 20  # assumed: as many as fit a line of the log


class ContactMatrix(NamedTuple):
    """Contacts between age bands.

    Attributes:
        youngest_ages: Each band's first age, rising from 0 to at most 100. The last band is open.
        contacts: The mean contacts a day of one participant, by [participant's band, contact's].
    """

    youngest_ages: np.ndarray
    contacts: np.ndarray


def read_contacts(source: Source, setting: str, people_by_age: np.ndarray) -> ContactMatrix:
    """One contact matrix, from a square table or from a list of pairs of bands.

    Args:
        source: The table, and the user's choices.
        setting: What messages call it: "transmission.contacts" for a matrix of all contacts, or
            that followed by ".home", ".school", ".work" or ".elsewhere".
        people_by_age: The population at ages 0 to 100. It serves only to check the matrix.
    """
    reading = Reading(source, setting)
    if len(source.names) > 1:
        raise reading.error("it lists several tables. Give one matrix.")
    table, *others = read_tables(reading, check_square, find=find_matrix)
    if others:
        sheets = [each.sheet for each in (table, *others)]
        raise reading.ask("several sheets hold a matrix", "sheet", sheets)
    square = read_square(table)
    labelled = _labelled_rows(square)
    rows = source.rows or labelled or "participants"
    reading.used.add("rows")
    reading.guess("rows", rows)
    contacts = square.values if rows == "participants" else square.values.T.copy()
    people = np.add.reduceat(np.asarray(people_by_age, dtype=float), square.youngest_ages)
    mean = people @ contacts.sum(axis=1) / people.sum()
    _check_mean(table, mean)
    if np.allclose(contacts.sum(axis=1), 1, atol=_ROUNDING):
        reading.warn("every band's contacts add up to 1, as shares do. They were taken as counts.")
    if source.rows is None:
        _check_way_round(table, square, contacts, people, labelled)
    elif labelled not in (None, rows):
        reading.warn(f'{reading.key("rows")} = "{rows}" was followed, against its labels.')
    reading.report(
        f"{_describe_bands(square.youngest_ages)}; {_describe_way(square, rows)}; "
        f"{mean:.3g} contacts a person a day"
    )
    return ContactMatrix(square.youngest_ages, contacts)


def _role(name: str) -> str | None:
    """Whose ages a header names. In a corner such as `participant \\ contact`, the first's."""
    for word in w.words(name):
        if word in _PARTICIPANT | _CONTACT:
            return "participants" if word in _PARTICIPANT else "contacts"
    return None


def _plain_role(name: str) -> str | None:
    """As `_role`, but "Contacts" and "Mean contacts by age" name the figures, and nobody's ages."""
    words = set(w.words(name))
    plain = words <= _PARTICIPANT | _CONTACT | _FILLER and words != {"contacts"}
    return _role(name) if plain else None


def _labelled_rows(square: Square) -> str | None:
    """Whose ages the rows are, if the table says."""
    if not square.listed:
        return _plain_role(square.names[0])
    roles = [_role(name) for name in square.names]
    if roles[0] == roles[1]:
        return None
    return roles[0] or _OTHER[str(roles[1])]


def _check_mean(table: Table, mean: float) -> None:
    fix = "Give the mean number of contacts that one participant has in a day."
    if mean > _MOST_CONTACTS:
        raise table.error(
            f"it gives a person {mean:,.0f} contacts a day, which is over {_MOST_CONTACTS}, as "
            f"totals for a survey or a population would. {fix}"
        )
    if mean < _FEWEST_CONTACTS and table.reading.setting.rpartition(".")[2] not in _PARTS:
        raise table.error(
            f"it gives a person {mean:.2g} contacts a day, which is under {_FEWEST_CONTACTS}, as "
            f"per-capita rates or the contacts of one setting would. {fix}"
        )


def _unreturned(contacts: np.ndarray, people: np.ndarray) -> float:
    """The share of contacts between bands that the other band does not report: 0 if reciprocal."""
    present = people > 0
    totals = (people[:, None] * contacts)[np.ix_(present, present)]
    np.fill_diagonal(totals, 0)
    return float(np.abs(totals - totals.T).sum() / (2 * totals.sum())) if totals.any() else 0.0


def _check_way_round(
    table: Table, square: Square, contacts: np.ndarray, people: np.ndarray, labelled: str | None
) -> None:
    """Refuse a matrix that looks transposed, or only warn if its labels say which way it is."""
    if not (labelled or square.listed) and _plain_role(square.names[1]) == "participants":
        problem = f"{square.names[1]!r}, above it, could name its rows or its columns"
        raise table.reading.ask(problem, "rows", _OTHER, table.place)
    as_read = _unreturned(contacts, people)
    turned = _unreturned(contacts.T, people)
    if turned >= min(_MOST_UNRETURNED, _CLEAR_RATIO * as_read, as_read - _CLEAR_GAIN):
        return
    key = table.reading.key("rows")
    rows = labelled or "participants"
    side = f"{square.names[0]!r} holds" if square.listed else "its rows are"
    problem = (
        f"it looks transposed: in this population {as_read:.0%} of its contacts between bands are "
        f"not returned if {side} the {rows}, and {turned:.0%} if the {_OTHER[rows]}. "
        f'Set {key} = "{_OTHER[rows]}", or {key} = "{rows}" if it is right as it is.'
    )
    if labelled is None:
        raise table.error(problem)
    table.reading.warn(f"its labels were followed, but {problem}")


def _describe_bands(youngest_ages: np.ndarray) -> str:
    ends = [*(youngest_ages[1:] - 1), OPEN]
    labels = [describe(band) for band in zip(youngest_ages, ends, strict=True)]
    shown = labels if len(labels) <= _BANDS_LISTED else [*labels[:3], "...", *labels[-2:]]
    return f"{len(labels)} age bands ({', '.join(shown)})"


def _describe_way(square: Square, rows: str) -> str:
    if square.listed:
        return f"{square.names[0]!r} read as {rows} and {square.names[1]!r} as {_OTHER[rows]}"
    return f"rows read as {rows} and columns as {_OTHER[rows]}"
