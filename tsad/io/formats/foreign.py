"""Files that hold no table, and are named for what they are."""

import re

from tsad.errors import InputError

_AS_CSV = "export its data as CSV"
_MARKUP = rb"(?is)\s*(?:(?:<\?xml[^>]*>|<!--.*?-->)\s*)*+"
_KINDS = (
    (rb"\s*%PDF-\d", "a PDF document", _AS_CSV),
    (
        _MARKUP + rb"<(?:!doctype\s+html|html|head|body|meta|title|script|table|div|h1)[\s>]",
        "a web page",
        "download the data itself, which may need a login, or save the page's table as CSV",
    ),
    (rb"\s*<\?xml\s", "an XML document", _AS_CSV),
    (rb"\{\\rtf1", "a rich text document", "save it as plain text"),
    (rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a", "a picture", "give the data behind it"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the data with git lfs pull"),
    (rb"CDF[\x01\x02\x05]", "a classic netCDF file", "convert it with nccopy -k netCDF-4"),
    (rb"\(\xb5/\xfd|7z\xbc\xaf|Rar!\x1a", "a zstd, 7z or RAR archive", "unpack it first"),
)
_HEAD_BYTES = 1 << 14


def refuse_foreign(content: bytes, title: str) -> None:
    """Raise ``InputError`` if the content begins like a document, a picture or the like."""
    head = content[:_HEAD_BYTES].removeprefix(b"\xef\xbb\xbf")
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        head = head.decode("utf-16", "ignore").encode()
    for opening, kind, advice in _KINDS:
        if re.match(opening, head):
            raise InputError(f"{title} is {kind}, which tsad does not read; {advice}.")
