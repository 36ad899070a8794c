"""Districts' names in text: when two are the same, and how one is written among other words."""

import re
import unicodedata

# A quotation mark opens only where a name begins, so the apostrophe of Hunter's Hill opens nothing.
# Inside a name it is doubled, as in a CSV file. Word processors turn the marks into curly ones.
_QUOTED = (
    r'"(?:[^"]|"")++"',
    r"'(?:[^']|''|'(?=\w))++'",
    r"\u201c[^\u201d]++\u201d",
    r"\u2018(?:[^\u2019]|\u2019(?=\w))++\u2019",
)
_NAME_IN_QUOTES = re.compile("|".join(_QUOTED))
_AFTER_IN_OR_SLASH = re.compile(rf"(?:\sin\s|/)\s*+({_NAME_IN_QUOTES.pattern})")
_PLAIN_NAME = re.compile(r"\w[\w'-]*\.?(?: [\w'-]+\.?)*")  # no dot inside, as in a file's name
_WORDS_OF_A_PLAN = re.compile(r"\b(?:and|since|from|then|for|in)\b", re.I)
_HIDDEN = "_"


def folded(name: str) -> str:
    """A name without what a typist varies: letter case, spacing and the shape of apostrophes."""
    composed = unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).casefold())
    return " ".join(composed.replace("\u2019", "'").split())


class Spellings:
    """Call it with a name, to get the spelling in which that name was first met."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}

    def __call__(self, name: str) -> str:
        return self._first.setdefault(folded(name), name)


def quoted(name: str) -> str:
    """A name as it is written in a plan: in quotes, if it could be taken for anything else."""
    if _PLAIN_NAME.fullmatch(name) and not _WORDS_OF_A_PLAN.search(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def unquoted(text: str) -> str:
    """The name that this text gives, with or without quotes."""
    text = text.strip()
    if not _NAME_IN_QUOTES.fullmatch(text):
        return text
    return text[1:-1].replace(2 * text[-1], text[-1])


def without_names(text: str) -> str:
    """The text with each name in quotes hidden, to search in. Every position stays the same."""

    def hidden(found: re.Match[str]) -> str:
        name = found[1]
        return found[0].removesuffix(name) + _HIDDEN * len(name)

    return _AFTER_IN_OR_SLASH.sub(hidden, text)


def split_outside_names(text: str, separator: re.Pattern[str]) -> list[str]:
    """The parts of a text between the separators that are not inside a name in quotes."""
    parts = []
    start = 0
    for found in separator.finditer(without_names(text)):
        parts.append(text[start : found.start()])
        start = found.end()
    return [*parts, text[start:]]
