import itertools
from pathlib import Path

import pandas as pd
import pytest

import analysis

PEOPLE = {"population.size": 900_000, "vaccination.coverage": 0}


@pytest.fixture
def read(tmp_path):
    """What `read` says of one table: a sample's name, a file's text, or a DataFrame to save.

    It also checks that the printed choices, as a scenario, leave nothing to guess and change
    no figure.
    """
    numbers = itertools.count()

    def read(table, setting="observed.cases", **choices):
        if isinstance(table, pd.DataFrame):
            table = table.to_csv(index=False)
        path = tmp_path / f"table{next(numbers)}.csv"
        if isinstance(table, Path):
            path = table
        elif "\n" in table:
            path.write_text(table, encoding="utf-8")
        else:
            path = Path(__file__).parent / "files" / f"{table}.csv"
        result = analysis.read(set=PEOPLE | {setting: {"path": str(path), **choices}})
        found = result.summary["tables"][setting] | {"figures": result.tables.get(setting)}
        if not result.questions:
            (tmp_path / "pasted.toml").write_text(str(result), encoding="utf-8")
            pasted = analysis.read(tmp_path / "pasted.toml", set=PEOPLE)
            assert not pasted.questions
            pd.testing.assert_frame_equal(pasted.tables[setting], found["figures"])
            assert pasted.summary["tables"][setting]["guessed"] == []
        return found | {"warnings": " ".join(found["warnings"])}

    return read
