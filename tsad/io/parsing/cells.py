"""What one cell of text looks like. The patterns suit both Python's ``re`` and Arrow's RE2."""

import re
import unicodedata
from typing import Literal

Kind = Literal["missing", "number", "truth", "stamp", "text"]

MISSING = (
    *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "\\n", "<na>", "(null)", "(blank)"),
    *("na", "n/a", "n.a.", "nan", "-nan", "+nan", "nat", "null", "none", "nil", "missing"),
    *("#n/a", "#na", "#nv", "#n/a n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!", "#name?"),
    *(sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "\u221e", "1.#inf")),
    *("undefined", "unavailable", "n/e"),
    *("1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind"),
)
TRUE = ("true", "yes", "on", "wahr", "vrai", "verdadero")
FALSE = ("false", "no", "off", "falsch", "faux", "falso")


def _spelling(decimal: str, group: str) -> str:
    groups = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"(?:(?:\d+|{groups})(?:[{decimal}]\d+|\.)?|[{decimal}]\d+)(?:[ed][+-]?\d+)?"


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
"""An unsigned number in lower case, for each decimal mark."""
CURRENCY = "[$€£¥₹₽]"
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_NUMBER = re.compile(
    rf"\(?[+\u2212-]?{CURRENCY}? ?-?(?:{SPELLINGS['.']}|{SPELLINGS[',']})[)-]?"
    rf"(?: ?(?:%|{CURRENCY}|°[a-z]?)|[kmgt]i?b(?:/s)?|[mnμ]s|k|(?<=\.\d)[a-z]|(?<=\.\d\d)[a-z]"
    r"| [^\d\s,;|]{1,5}| (?:hours?|weeks?|years?|m3))?(?: [a-z]{1,8}[23]?/[a-z]{1,3}| ops)?"
)
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}[日.]?|\d{4}[-/]\d\d?|\d\d?/\d{4}|\d{4}[- ]?[qwm]\d\d?"
    rf"|(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[-/ ]?)?{_MONTH}[-/ ]?\d{{1,4}}"
    r"(?:[a-z]{0,2},?[-/ ]\d{2,4})?"
    r"|\d{8}|\d+ days?"
)
COMPACT_STAMP = (
    r"^(\d{8}|\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4})[t_ :-]([0-2]\d)([0-5]\d)"
    r"([0-6]\d(?:[.,]\d+)?)?( ?(?:z|utc|gmt|[+-]\d\d:?\d{0,2}))?$"
)
"""A date and a clock without colons, such as ``20240131:0930``, in groups."""
_CLOCK = r"\d{1,3}:\d\d?(?::\d\d?(?:[.,:]\d+)?|\.\d+)?"
_AFTER = r"(?: ?[ap]\.?m\.?)?(?: ?[a-z]{1,5})?(?: ?[+-]\d\d?:?\d{0,2})?(?: [a-z]{3,4})?"
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:(?:{_DATE})(?:(?:, |[ t_:-]| - | at ) ?(?:{_CLOCK}|\d\d[.-]\d\d[.-]\d\d){_AFTER}|t\d\d)?"
    rf"|{_CLOCK}{_AFTER}|\d\d\.\d\d\.\d\d)(?: \d{{4}}|\[\S+\])?"
    rf"|{COMPACT_STAMP}|(?:19|20)\d{{6}}[_:-][0-2]\d"
)
_LONGEST = 80

RANGES = (
    (r" \([a-z]{3,4}\)", " "),
    (r"^(.*?\d:\d\d.*?) +(?:-|to|bis) (?:[\w:./ +-]|, )+$", r"\1"),
    (r"^([^:]{6,}?) (?:-|to|bis) (?:[\w./ -]|, ){6,}$", r"\1"),
    (r"^(\d{4}-\d\d-\d\d[^/]*?)(?:/|--)[p\d][\w:.+ -]*$", r"\1"),
    (r"^(\d\d?:\d\d)-\d\d?:\d\d$", r"\1"),
    (r"^(\d{8})-\d{8}$", r"\1"),
)
"""Substitutions that leave the start of a range of time, in lower case."""
SUMMARY = re.compile(
    r"\W*((grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|std|count|end|итого|合计)\b.{0,20}|.{1,20} (sub-?)?total\W*",
    re.I,
)
"""What a row of totals is called."""


def kind_of(cell: str) -> Kind:
    text = " ".join(unicodedata.normalize("NFKC", cell[: 4 * _LONGEST]).lower().split())
    text = text if len(text) < 2 else text.replace("\u2013", "-")
    if text in MISSING:
        return "missing"
    if text in TRUE or text in FALSE:
        return "truth"
    if len(text) > _LONGEST:
        return "text"
    if _NUMBER.fullmatch(text.replace("\u2019", "'")):
        return "number"
    return "stamp" if _STAMP.fullmatch(text) or _STAMP.fullmatch(range_start(text)) else "text"


def range_start(text: str) -> str:
    for pattern, replacement in RANGES:
        text = re.sub(pattern, replacement, text)
    return text.strip()


def is_value(cell: str) -> bool:
    return kind_of(cell) not in ("missing", "text")


def is_comment(first_cell: str) -> bool:
    """Whether a row that starts so is a remark or a code fence. ``#N/A`` is neither."""
    text = first_cell.lstrip()
    return text.startswith(("#", "//", "%", "```")) and kind_of(text) == "text"
