"""Whole lines of text from bytes that arrive in any pieces, in any encoding, with any line ends."""

import codecs
import re
from collections.abc import Callable, Sequence

from tsad.data.read_log import ReadLog
from tsad.errors import InputError
from tsad.io import decoding, limits

_LINE_END = re.compile(r"\r*\n|\r")
_STRAY = "\ufeff\0\x1a"
_BYTES_OF_A_MARK = 4
_FEWEST_TO_COMPARE, _MOSTLY = 10, 0.9


class LineSplitter:
    """``encoding`` is the one that was given. ``too_long`` hears of each line past the limit."""

    def __init__(self, encoding: str | None, too_long: Callable[[], object]) -> None:
        self.log, self._given, self._too_long = ReadLog(), encoding, too_long
        self.encoding: str | None = None
        """That of the line ends, once it is known. UTF-8 stands for any that extends ASCII."""
        self.dropping = False
        """Whether the rest of the present line is passed over."""
        self._code_page: str | None = None
        self._rest, self._after_return = bytearray(), False
        if encoding is not None:
            decoding.choose_encoding(b"", encoding)  # It refuses a name that does not exist.

    @property
    def pending(self) -> int:
        """The bytes of a line that has not ended yet."""
        return len(self._rest)

    def feed(self, chunk: bytes) -> list[str]:
        """The lines that this chunk completes, without their ends."""
        searched = len(self._rest)
        self._rest += chunk
        if self.encoding is None:
            ended = b"\n" in self._rest or b"\r" in self._rest
            if len(self._rest) < (_BYTES_OF_A_MARK if ended else 1024):
                return []
            self.encoding, searched = self._choose_encoding(), 0
        width = len("\n".encode(self.encoding))
        if width == 1 and self._rest[:1] == b"\0":  # Truncating an open file leaves zeros.
            self._rest, searched = self._rest.lstrip(b"\0"), 0
        end = max(self._last_end(mark.encode(self.encoding), searched) for mark in "\r\n")
        lines = self._lines(self._decode(self._take(end))) if end else []
        if self.dropping and lines:
            lines[0], self.dropping = "", False
        if len(self._rest) > limits.LONGEST_LINE:
            if not self.dropping:
                self._too_long()
            self._take(len(self._rest) // width * width)
            self.dropping = True
        return lines

    def finish(self) -> tuple[list[str], str]:
        """The whole lines that still wait, and what follows the last line end."""
        self.encoding = self.encoding or (self._choose_encoding() if self._rest else None)
        lines = self.feed(b"")
        last = self._decode(bytes(self._rest)).strip(_STRAY) if self._rest else ""
        return lines, "" if self.dropping else last

    def forget_rest(self, and_what_follows: bool) -> None:
        """Forget the line that has not ended, and perhaps what may still be added to it."""
        self._rest.clear()
        self.dropping |= and_what_follows

    def _choose_encoding(self) -> str:
        start = bytes(self._rest[:4096])
        encoding = decoding.choose_encoding(start, self._given)[0]
        if encoding in ("utf-16", "utf-32"):
            big = start.startswith((codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE))
            return f"{encoding}-{'be' if big else 'le'}"
        fixed = self._given or encoding.startswith("utf-16")
        return encoding.removesuffix("-sig") if fixed else "utf-8"

    def _last_end(self, mark: bytes, searched: int) -> int:
        """Where the last such line end stops, or 0. It must start on a whole character."""
        start, stop = max(searched - len(mark), 0), len(self._rest)
        while (at := self._rest.rfind(mark, start, stop)) >= 0 and at % len(mark):
            stop = at + len(mark) - 1
        return at + len(mark) if at >= 0 else 0

    def _take(self, size: int) -> bytes:
        taken = bytes(self._rest[:size])
        del self._rest[:size]
        return taken

    def _decode(self, content: bytes) -> str:
        encoding = self.encoding or "utf-8"
        if encoding == "utf-8" and self._given is None and not content.isascii():
            guess, log = decoding.choose_encoding(content.lstrip(b"\0"), None)
            if not guess.startswith("utf-"):
                if self._code_page is None:
                    self._code_page, self.log = guess, self.log + log
                encoding = self._code_page
        try:
            return decoding.decoder(encoding).decode(content, True)
        except UnicodeError as error:
            raise InputError("The input is not in the given --encoding.") from error

    def _lines(self, text: str) -> list[str]:
        after_return, self._after_return = self._after_return, text.endswith("\r")
        if after_return:
            text = re.sub(r"^\r*\n|^\r+$", "", text)
        lines = (_LINE_END.split(text) if "\r" in text else text.split("\n"))[:-1]
        if any(mark in text for mark in _STRAY):
            return [line.strip(_STRAY) for line in lines]
        return lines


def looks_cut_short(line: str, earlier: Sequence[str]) -> bool:
    """Whether a last line, which has no line end, seems to be only the start of a row.

    Many files end without one, so the line is compared with those before it. It is cut if they go
    on where it stops, or if its last number lacks digits, as 11 does among numbers like 1119.86.
    """
    shape = _shape(line)
    alike = [other for other in earlier if _shape(other).startswith(shape)]
    if len(alike) < max(_FEWEST_TO_COMPARE, _MOSTLY * len(earlier)):
        return False
    point = "[.,]" if re.search("[;\t]", line) else "[.]"
    harmless = rf"0?({point}0)?" if line.endswith(tuple("0123456789,;|\t")) else ""
    going_on = sum(not re.fullmatch(harmless, _shape(other)[len(shape) :]) for other in alike)
    if going_on >= _MOSTLY * len(alike):
        return True
    if not line[-1].isdigit() or re.search(rf"{point}\d+$", line):
        return False
    digits = re.findall(r"\d+", line)
    return all(len(digits[-1]) < len(re.findall(r"\d+", o)[len(digits) - 1]) for o in alike)


def _shape(line: str) -> str:
    """A line with 0 for each run of digits, ``a`` for each word, and no minus signs."""
    return re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", line)).replace("-", "")
