"""A user's file as text, whatever its encoding and line endings."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from charset_normalizer import from_bytes

from abm_covid.errors import InputError

MAX_FILE_BYTES = 500_000_000

log = logging.getLogger("abm_covid.inputs")

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# The accented letters of each language, by its code page. The first that fits best is taken.
_ALPHABETS = (
    ("cp1252", "äöüß àâæçéèêëîïôœùûüÿ áéíñóúü áàâãçéêíóôõú àèéìòù åäöé æøåé àçéèíïòóúü äöõüšž"),
    ("cp1254", "çğıİöşüâîû"),
    ("cp1252", "áðéíóúýþæöø"),
    ("cp1250", "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíľĺňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž"),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž"),
)


def read_text(path: Path, setting: str, encoding: str | None = None) -> str:
    """The file's text, without a byte-order mark and with every line ending as a newline."""
    text, guessed = decode(read_bytes(path, setting), f"{setting}: {path}", encoding)
    if guessed:
        log.info("%s: %s is not UTF-8, so it was read as %s", setting, path, guessed)
    return text


def read_bytes(path: Path, setting: str) -> bytes:
    """The file's bytes, unless it is missing, unreadable or past the size limit."""
    try:
        if path.is_dir():
            raise InputError(f"{setting}: {path} is a folder. Give the path of a file.")
        size = path.stat().st_size
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"{setting}: {path} is {size / 1e6:,.0f} MB and the limit is "
                f"{MAX_FILE_BYTES / 1e6:,.0f} MB. Keep only the rows and columns you need."
            )
        data = path.read_bytes()
        return _unzipped(data, f"{setting}: {path}") if data.startswith(b"\x1f\x8b") else data
    except FileNotFoundError:
        raise InputError(f"{setting}: {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"{setting}: {path} cannot be read: {error.strerror}.") from None


def _unzipped(data: bytes, place: str) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{place} is a damaged gzip file. Fetch it again.") from None
    if len(plain) > MAX_FILE_BYTES:
        raise InputError(
            f"{place} unpacks to over {MAX_FILE_BYTES / 1e6:,.0f} MB, which is the limit. "
            "Keep only the rows and columns you need."
        )
    return plain


def decode(
    data: bytes, place: str, encoding: str | None = None, names: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text, and its code page if that was guessed, with the help of `names` sought in it."""
    guessed = None
    encoding = encoding or _unicode_encoding(data)
    if encoding is None:
        _refuse_mixed(data, place)
        encoding = guessed = _code_page(data, names)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"{place}: {encoding!r} is not an encoding. Try utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeError:
        raise InputError(f"{place} is not {encoding} text. Save it again as UTF-8.") from None
    text = text.rstrip("\x00\x1a")  # padding and the end mark of old Windows programs
    if "\x00" in text:
        raise InputError(f"{place} is not a text file. Save it again as UTF-8 text.")
    for ending in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(ending, "\n")
    return text.replace("\ufeff", ""), guessed


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) // 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeError:
        return None
    return "utf-8"


def _refuse_mixed(data: bytes, place: str) -> None:
    """Reading UTF-8 as a code page because of one stray byte would garble every other accent."""
    text = data.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * stray:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{place}, line {line}: it mixes UTF-8 with another encoding. Retype it.")


def _code_page(data: bytes, names: Sequence[str]) -> str:
    """Western European, unless the text reads better in another Windows code page."""
    accented = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
    for page in ("cp1252", *_CODE_PAGES):
        text = accented.decode(page, "replace").casefold()
        if any(name.casefold() in text for name in names if not name.isascii()):
            return page
    in_words = b"".join(
        re.findall(rb"(?<=[A-Za-z])[\x80-\xff]+|[\x80-\xff]+(?=[A-Za-z])", accented)
    )
    in_words = re.sub(rb"[\x80\x82\x84\x85\x91-\x97\xa0\xab\xb0\xb2\xbb]", b"", in_words)  # signs
    fits = [
        (sum(x in letters + letters.upper() for x in in_words.decode(page, "replace")), page)
        for page, alphabets in _ALPHABETS
        for letters in alphabets.split()
    ]
    fitting, page = max(fits, key=lambda fit: fit[0])
    high_bytes = sum(byte > 127 for byte in accented)
    if fitting > 0.95 * len(in_words) and 4 * len(in_words) > high_bytes:
        return page
    matches = from_bytes(accented, cp_isolation=_CODE_PAGES)
    best = matches.best()
    # A few accents are too little evidence; other scripts come in runs of high bytes.
    longest_run = max(map(len, accented.translate(bytes(128) + b"x" * 128).split(b"\0")))
    western = any("cp1252" in match.could_be_from_charset for match in matches)
    if best is not None and (longest_run > 3 or not western):
        return best.encoding
    return "cp1252"
