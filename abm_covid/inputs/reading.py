"""One input while it is read: the user's choices, the messages, and the line that reports it."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from abm_covid.errors import InputError
from abm_covid.inputs.source import Source

log = logging.getLogger("abm_covid.inputs")

_CHOICES_LISTED = 20
_collected: ContextVar[tuple[list[str], list["Reading"]] | None]
_collected = ContextVar("collected", default=None)


@dataclass
class Reading:
    """The state of one input while it is read, shared by every stage.

    Attributes:
        setting: What messages call the input, such as "observed.cases".
        fallback_region: The region to read if the source names none.
        way_out: A sentence that ends each refusal, on a layout that would need no guess.
        used: The choices that have had an effect. `report` refuses any other that is set.
        guesses: The choices that were made for the user, by names such as "columns.date". A
            value is None if no one value stands for what was done.
        bands: For a table of ages, the people in each of its own bands.
        summary, notes, warnings: What `report` logs once the reading has succeeded.
    """

    source: Source
    setting: str
    fallback_region: str | None = None
    way_out: str = ""
    used: set[str] = field(default_factory=set)
    guesses: dict[str, str | int | None] = field(default_factory=dict)
    bands: dict[str, float] = field(default_factory=dict)
    summary: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def region(self) -> str | None:
        """The region that the user wants, if any."""
        return self.source.region or self.fallback_region

    @property
    def region_unmatched(self) -> bool:
        """Whether a region is wanted and has not been found yet."""
        return bool(self.region) and "region" not in self.used

    @property
    def given(self) -> dict[str, Any]:
        """The user's choices, by names such as "counts" and "columns.date"."""
        choices = self.source.model_dump(exclude_none=True, exclude={"path", "text"})
        for table in ("columns", "where"):
            choices |= {f"{table}.{name}": item for name, item in choices.pop(table, {}).items()}
        return choices

    @property
    def guessed(self) -> dict[str, str | int]:
        """The choices that were left to the reader. Setting them gives the same reading."""
        given = self.given
        return {
            choice: value
            for choice, value in self.guesses.items()
            if value is not None and choice not in given
        }

    def guess(self, choice: str, value: str | int | None) -> None:
        """Record what a choice was taken to be. Two values for one choice cancel each other."""
        if self.guesses.setdefault(choice, value) != value:
            self.guesses[choice] = None

    def fork(self, **choices: Any) -> "Reading":
        """A reading that goes on from here on its own, perhaps with other choices."""
        return replace(
            self,
            source=self.source.model_copy(update=choices),
            used=set(self.used),
            guesses=dict(self.guesses),
            notes=list(self.notes),
            warnings=list(self.warnings),
        )

    def key(self, choice: str) -> str:
        """The setting through which the user makes this choice."""
        return f"{self.setting}.{choice}"

    def where(self, header: str) -> str:
        """The setting that picks rows by this column."""
        return self.key(
            f"where.{header}" if re.fullmatch(r"[\w-]+", header) else f'where."{header}"'
        )

    def note(self, text: str) -> None:
        """Add to the line that says what was read."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Say what is odd or guessed, once the table has been read."""
        self.warnings.append(text)

    def error(self, problem: str, place: str | None = None) -> InputError:
        """A refusal that names the setting and the place (by default, all the files)."""
        return self.fault(f"{problem} {self.way_out}".rstrip(), place)

    def fault(self, problem: str, place: str | None = None) -> InputError:
        """As `error`, for a problem that no other layout would mend."""
        place = place or " + ".join(map(str, self.source.path or self.source.names))
        return InputError(f"{self.setting}: {place}: {problem}")

    def ask(
        self, problem: str, choice: str, options: Iterable[str], place: str | None = None
    ) -> InputError:
        """An error that lists the options and names the setting that decides, if there are any."""
        if options := list(options):
            offer = self.offer(choice, options)
        else:
            offer = f"Add what is missing to the table, and name it in {self.key(choice)}"
        return self.error(f"{problem}. {offer}.", place)

    def offer(self, choice: str, options: Iterable[str]) -> str:
        """The sentence that offers these values for a choice."""
        key = self.key(choice)
        if choice == "region" and self.setting.startswith("population.") and not self.source.region:
            key += " (or population.region)" if self.setting != "population.areas" else ""
        return f"Set {key} to one of: {listing(options)}"

    def report(self, summary: str) -> None:
        """Log what was read, after refusing any choice that had nothing to choose from."""
        for choice, value in self.given.items():
            if choice not in {"decimal", "encoding", "header_row", *self.used}:
                raise self.fault(
                    f"{self.key(choice)} = {value!r} does not apply: the table has nothing of the "
                    "kind to choose. Check that this is the right file."
                )
        self.summary = summary
        if (collected := _collected.get()) is not None:
            collected[1].append(self)
        names = " + ".join(self.source.names)
        notes = dict.fromkeys([summary, *self.notes])
        tell(f"{self.setting}: read {names}: {'; '.join(notes)}", logging.INFO)
        for text in dict.fromkeys(self.warnings):
            tell(f"{self.setting}: {names}: {text}")


def tell(text: str, level: int = logging.WARNING) -> None:
    """Log a line about a table, unless its warnings are being collected."""
    if (collected := _collected.get()) is None:
        log.log(level, "%s", text)
    elif level == logging.WARNING and text not in collected[0]:
        collected[0].append(text)


@contextmanager
def collecting(readings: list[Reading] | None = None) -> Iterator[list[str]]:
    """Gather the readers' warnings in a list, and log nothing.

    Args:
        readings: A list to which each reading is added, once it has succeeded.
    """
    found: list[str] = []
    token = _collected.set((found, [] if readings is None else readings))
    try:
        yield found
    finally:
        _collected.reset(token)


def spans(marked: pd.Series) -> str:
    """The first few runs of marked dates, from a mask that is indexed by date."""
    days = marked.index.to_series().dt.strftime("%Y-%m-%d")
    runs = days[marked].groupby((~marked).cumsum()).agg(["first", "last"]).to_numpy()
    text = ", ".join(" to ".join(dict.fromkeys(run)) for run in runs[:3])
    return f"{text} and {len(runs) - 3:,} more" if len(runs) > 3 else text


def listing(options: Iterable[str], most: int = _CHOICES_LISTED) -> str:
    """The distinct options, quoted, cut short if there are many."""
    distinct = list(dict.fromkeys(options))
    text = ", ".join(json.dumps(str(option), ensure_ascii=False) for option in distinct[:most])
    return f"{text} and {len(distinct) - most:,} more" if len(distinct) > most else text
