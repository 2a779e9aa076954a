"""From text in any encoding, with any line ends, to UTF-8 with Unix line ends."""

import codecs
import re
from itertools import islice

from tsad.data.read_log import ReadLog
from tsad.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["gbk", "cp932", "cp949", "cp950", "cp1251", "cp1253", "cp1255", "cp1256"]
_SAMPLE = 4096
_STRAY_BYTES = "tsad-cp1252"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def choose_encoding(content: bytes, given: str | None) -> tuple[str, ReadLog]:
    """The encoding given or marked, or else the likeliest. Digits never depend on the guess."""
    notes = ReadLog()
    encoding = _checked(given) if given else _marked(content)
    if encoding is None:
        encoding = "utf-8" if content.isascii() or _is_utf8(content) else _code_page(content)
        if encoding != "utf-8":
            notes.say(f"Read the text as {encoding}; if names look wrong, give --encoding.")
    notes.inferred["encoding"] = encoding
    return encoding, notes


def decoder(encoding: str) -> codecs.IncrementalDecoder:
    """A decoder that goes on after a bad byte."""
    errors = _STRAY_BYTES if encoding.startswith("utf-8") else "replace"
    return codecs.getincrementaldecoder(encoding)(errors)


def to_utf8(content: bytes, encoding: str, title: str) -> tuple[bytes, str]:
    """The text, and the line end that it had."""
    if encoding != "utf-8" or not content.isascii():
        try:
            content = decoder(encoding).decode(content, True).lstrip("\ufeff").encode()
        except UnicodeError as error:
            raise InputError(f"{title} is not {encoding} text; give another --encoding.") from error
    content = content.rstrip(b"\0\x1a")
    if (
        len(re.findall(rb"[\x00-\x08\x0e-\x1a]", content[:_SAMPLE]))
        > 2 + len(content[:_SAMPLE]) / 20
    ):
        raise InputError(f"{title} is neither text nor in a format that tsad reads.")
    if b"\r" not in content:
        return content, "\n"
    line_end = "\r\n" if b"\r\n" in content else "\r"
    return content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n"), line_end


def _checked(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, ValueError) as error:
        raise InputError(f"There is no encoding {encoding!r}; try utf-8 or cp1252.") from error
    return codecs.lookup(encoding).name


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:_SAMPLE:2], content[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    """Whether most of what is not ASCII is UTF-8, as it is in a file with a stray byte."""
    text = _foreign_lines(content).decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return text.count("\ufffd") <= beyond_ascii / 4


def _foreign_lines(content: bytes) -> bytes:
    found = islice(re.finditer(rb"[\x80-\xff][^\r\n]*", content), 200)
    return b"\n".join(content[max(match.start() - 2, 0) : match.end()] for match in found)


def _code_page(content: bytes) -> str:
    """A few names are too little for statistics alone, so the common cases are told by rule."""
    sample = _foreign_lines(content)
    lengths = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if max(lengths) <= 3 and sum(lengths) < 2 * len(lengths) + 1:
        central = re.search(rb"[\x81\x8d\x8f\x90\x9d]|[a-z]{2}[\xb3\xb9\x9c\xbf][a-z]", sample)
        return "cp1250" if central else "cp1252"
    words = [run.decode("cp1251", "replace") for run in re.findall(rb"[\x80-\xff]{3,}", sample)]
    if words and all(
        re.fullmatch("[\u0401-\u042f]?[\u0430-\u0457]+|[\u0410-\u042f]+", w) for w in words
    ):
        return "cp1251"
    if len(set(re.findall("[가-힣]", korean := sample.decode("euc-kr", "replace")))) > 3 and (
        not re.search("[^가-힣\0-\x7f]", korean)
    ):
        return "cp949"
    if "\ufffd" not in sample.decode("gb2312", "replace"):
        return "gbk"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
