"""results.xlsx: a comparison's terms, results and inputs in one file. No cell is a formula."""

import io
import math
import numbers
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

FILE_NAME = "results.xlsx"
_WIDTHS = (11, 70)  # of a column, in characters
_LINE_POINTS = 15  # the height of a line
_LONGEST_TEXT = 32_767  # these three are the format's limits
_MOST_POINTS = 409
_MOST_ROWS = 1_048_575
_CREATED = datetime(2000, 1, 1)  # any fixed day, so that the same results give the same bytes


def workbook(
    title: str, terms: Mapping[str, str], sheets: Mapping[str, tuple[str, pd.DataFrame]]
) -> bytes:
    """The file's bytes.

    Args:
        title, terms: For the first sheet, which also lists the others.
        sheets: By name, a sentence on what each holds, and its table.
    """
    about = [("Study", title), *terms.items()]
    about += [(f"Sheet: {name}", holds) for name, (holds, _) in sheets.items()]
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        styles: dict[str, dict[str, Any]] = {
            "heading": {"bold": True, "bottom": 1, "text_wrap": True},
            "text": {"text_wrap": True, "num_format": "@"},
            "large": {"num_format": "#,##0"},
            "small": {"num_format": "General"},
        }
        formats = {name: book.add_format(x | {"valign": "top"}) for name, x in styles.items()}
        _write(book.add_worksheet("About"), pd.DataFrame(about, columns=["item", ""]), formats)
        for name, (_, table) in sheets.items():
            _write(book.add_worksheet(name), _with_numbers(table), formats)
    return content.getvalue()


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A table of inputs with one column of values, in which numbers are numbers."""
    if not {"value", "number"} <= set(table):
        return table
    values = table["value"].astype(object).where(table["number"].isna(), table["number"])
    return table.assign(value=values).drop(columns="number")


def _write(sheet: Any, table: pd.DataFrame, formats: Mapping[str, Any]) -> None:
    table = table.head(_MOST_ROWS)
    for column, (name, values) in enumerate(table.items()):
        sheet.write_string(0, column, str(name), formats["heading"])
        width = len(str(name))
        for row, value in enumerate(values, start=1):
            if isinstance(value, bool | np.bool_):
                sheet.write_boolean(row, column, bool(value), formats["small"])
            elif isinstance(value, numbers.Real):
                if math.isfinite(value):
                    is_large = abs(float(value)) >= 10_000
                    sheet.write_number(
                        row, column, value, formats["large" if is_large else "small"]
                    )
                    width = max(width, len(f"{value:,.0f}"))
            elif not pd.isna(value) and value != "":
                # Never `write`, which would make a formula or a link of a user's text.
                sheet.write_string(row, column, str(value)[:_LONGEST_TEXT], formats["text"])
                width = max(width, len(str(value)))
        sheet.set_column(column, column, min(max(width, _WIDTHS[0]), _WIDTHS[1]) + 2)
    # A reader that does not fit rows to wrapped text would print its lines over the next row.
    for row, values in enumerate(table.select_dtypes(exclude="number").to_numpy(), start=1):
        longest = max((len(x) for x in values if isinstance(x, str)), default=0)
        if longest > _WIDTHS[1]:
            sheet.set_row(
                row, min(_LINE_POINTS * math.ceil(longest / _WIDTHS[1] + 0.3), _MOST_POINTS)
            )
    sheet.freeze_panes(1, 0)
