"""Numbers as people write them: 1,234.5, 1.234,5 and 1 234."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

MAX_COUNT = 1e12
UNKNOWN = {
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "..",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
    "none",
    "\\n",
    "x",
}
BLANK = {"", "-", "--", "–", "—"}  # these may mean zero
_WITHHELD = re.compile(
    r"\*+|s|u|n|nn|np|nr|nd|n\.d\.|:|\.\.\.|suppressed|supp\.?|redacted|masked|withheld|"
    r"not (reported|available)|\[[a-z]\]|(>|≥|>=) ?[\d.,]+"
)
UNDETECTED = re.compile(
    r"(<|≤|below|under) ?(l?lo[dq]|m?dl|ld|lq|nw?g|bg|(limit of )?detection( limit)?)|b[dq]l|blq|"
    r"not? detect(ed|ion)|non-?detect(ed)?|undetect(ed|able)"
)
_RANGE = re.compile(r"(?P<mark><=?|≤) ?(?P<top>[\d.,]+)|(?P<low>\d+) ?(-|–|to) ?(?P<high>\d+)")
_SPACES = re.compile(r"(?<=\d)[ '’_](?=\d{3}(\D|$))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str) -> re.Pattern[str]:
    group = re.escape("," if decimal == "." else ".")
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}"
    return re.compile(
        rf"[+-]?(?={re.escape(decimal)}?\d)({whole})?({re.escape(decimal)}\d*)?(e[+-]?\d+)?"
    )


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def tidy_number(text: str) -> str:
    if text.isascii() and text.isdigit():
        return text
    text = unicodedata.normalize("NFKC", text).strip().lower().replace("−", "-").lstrip("'")
    text = text.removesuffix("%").rstrip()
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    return _SPACES.sub("", text)


def detect_decimal(texts: Iterable[str], separator: str | None, whole: bool) -> str | None:
    """Return the decimal mark of these tidied numbers, or None if either would do.

    `whole` says that the numbers cannot be fractions.
    """
    doubtful, plain = [], []
    votes = {".": 0, ",": 0}
    for text in texts:
        if text.isdecimal():
            plain.append(len(text))
        elif _EITHER.fullmatch(text):
            doubtful.append(text)
        else:
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)]
            if len(fits) == 1:
                votes[fits[0]] += 1
    if any(votes.values()) or not doubtful:
        return max(votes, key=lambda mark: votes[mark])
    marks = {text[-4] for text in doubtful}
    if len(marks) > 1:
        return None
    mark = marks.pop()
    # Counts under 1000 without a mark, beside others with one, show that it groups thousands.
    grouped = bool(plain) and max(plain) <= 3
    customary = (mark == ".") == (separator == ";")
    return ("." if mark == "," else ",") if whole or grouped or customary else None


def find_doubtful(texts: Iterable[str]) -> str:
    return next(text for text in texts if _EITHER.fullmatch(text))


def read_number(text: str, decimal: str) -> float | None:
    """Return the value of a tidied number, NaN if it says unknown, or None if it is no number."""
    if text in UNKNOWN:
        return math.nan
    if not text.isdecimal():
        if not _PATTERNS[decimal].fullmatch(text):
            return None
        text = text.replace("," if decimal == "." else ".", "").replace(",", ".")
    value = float(text)
    return value if abs(value) <= MAX_COUNT else None


def read_censored(text: str, lowest: float = 0.0) -> float | None:
    """Return the middle of a range such as <5 or 1-4, NaN for a withheld count, or else None."""
    if _WITHHELD.fullmatch(text):
        return math.nan
    if UNDETECTED.fullmatch(text):  # the limit is not given, and lies below the lowest value
        return lowest / 2
    if not (found := _RANGE.fullmatch(text)):
        return None
    if found["low"]:
        low, high = float(found["low"]), float(found["high"])
        return (low + high) // 2 if low < high <= MAX_COUNT else None
    top = read_number(found["top"].replace(",", "."), ".")
    if top is None or top <= 1 or top % 1:  # a laboratory's limit, not a count
        return top and top / 2
    return (top + (found["mark"] != "<")) // 2


@lru_cache(4096)  # the same few cells fill most of a wide table
def is_number(cell: str) -> bool:
    text = tidy_number(cell)
    return any(c.isdigit() for c in text) and any(
        read_number(text, mark) is not None for mark in ".,"
    )


def read_whole(text: str) -> float:
    """In a whole number, a mark before three digits separates thousands."""
    found = re.fullmatch(r"(\d+)([.,]00?)?", re.sub(r"[\s,.'](?=\d{3}(\D|$))", "", text))
    return float(found[1]) if found else math.nan
