"""The words that tell what a column or a label is."""

import re
import unicodedata
from functools import lru_cache


def vocabulary(text: str) -> frozenset[str]:
    """A set of words from a space-separated list."""
    return frozenset(text.split())


AGE = vocabulary("age ages aged agegroup agegrp ageband agep alter altersgruppe edad idade eta")
SIZE = vocabulary("size sizes hhsize persons people residents members occupants")
DATE = vocabulary("date day dates daterep datum fecha week time timestamp period")
YEAR = vocabulary("year period time yr jahr annee ano")
SEX = vocabulary("sex gender sexe sexo geschlecht")
PLACE = vocabulary(
    "region state country province location area lga sa1 sa2 sa3 sa4 ced county district city town "
    "suburb postcode municipality geo geography entity territory territories countries continent "
    "gcc gccsa iso iso3 ward tract zone place lad msoa lsoa fips geoid community jurisdiction"
)
CODE = vocabulary("code maincode id geoid fips key")
TOTAL = vocabulary(
    "total totals tot all subtotal sum overall insgesamt gesamt ensemble totale totaal totalt"
)
MEAN = vocabulary("mean average avg moyen moyenne medio promedio durchschnitt gemiddeld")
UNSTATED = vocabulary("unknown unk stated unspecified missing applicable")
COUNT = vocabulary("count counts number num no n of value values obs numeric frequency freq")
PEOPLE = vocabulary("population pop people persons person psns residents inhabitants")
PERCENT = vocabulary("% pct percent percentage")
NEW = vocabulary("new daily weekly")
CUMULATIVE = vocabulary("cum cumul cumulative")

_EVERYTHING = AGE | SIZE | PLACE | PEOPLE  # what follows "all" in a total, unlike All Saints
_EVERYTHING |= vocabulary("all areas regions states households groups usual years sexes cases")
_NO_PLACE = PEOPLE | vocabulary("cases deaths km2 sqkm type level tier")
_MALE = vocabulary("male males men man boys mle hommes hombres mannlich manner maschi mannen")
_FEMALE = vocabulary(
    "female females women woman girls fmle femmes mujeres weiblich frauen femmine vrouwen"
)
BOTH_SEXES = vocabulary("both sexes persons people btsx")
SEX_CODES = {"m": "male", "f": "female", "w": "female"}
SEX_WORDS = _MALE | _FEMALE | BOTH_SEXES


@lru_cache(maxsize=65_536)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words without accents: `Âge_Group` and `ageGroup` both give (age, group)."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z])", " ", plain)
    return tuple(re.findall(r"[^\W_]+|[%+<>≥≤]=?", spaced.casefold()))


def squash(text: str) -> str:
    """The text without case, accents, spaces and punctuation, for comparing names."""
    return "".join(words(text))


def has(text: str, known: frozenset[str]) -> bool:
    """Whether any word of the text is one of `known`."""
    return not known.isdisjoint(words(text))


def is_total(label: str) -> bool:
    """Whether the label marks a total or subtotal."""
    everything = words(label)[:1] == ("all",) and set(words(label)) <= _EVERYTHING
    return everything or (has(label, TOTAL - {"all"}) and not re.search(r"\d\D+tot\D+\d", label))


def is_only_a_total(label: str) -> bool:
    """Whether a label is "Total" or "All areas", say, with no word that could name a place."""
    found = set(words(label))
    return is_total(label) and ("all" in found or found <= TOTAL | {"grand", "sub"})


def is_place(header: str) -> bool:
    """Whether the header names a column of regions or of their codes."""
    if set(words(header)) <= {"name", "code"}:
        return bool(header)
    return has(header, PLACE) and not has(header, _NO_PLACE)


def sex_in(text: str) -> str:
    """The one sex that the text names, `male` or `female`, or else an empty string."""
    male = has(text, _MALE)
    female = has(text, _FEMALE)
    return "" if male == female else "male" if male else "female"


def split_header(header: str) -> tuple[str, str, list[str]]:
    """The sex and the year that a header names, and its other words."""
    sex = sex_in(header)
    year = ""
    rest = []
    parts = words(re.sub(r"(?<=[A-Za-z]{2})(?=(19|20)\d\d\b)", " ", header))
    for position, word in enumerate(parts, 1):
        if re.fullmatch(r"[xy]?(19|20|21)\d\d", word):
            year = f"{year}-{word[-4:]}".lstrip("-")
        elif re.fullmatch(r"c[0-3]\d", word):  # a census year in an ABS DataPack
            year = f"20{word[1:]}"
        elif word in ("m", "f", "p") and position in (1, len(parts)):
            sex = {"m": "male", "f": "female"}.get(word, sex)
        elif word not in SEX_WORDS:
            rest.append(word)
    return sex, year, rest
