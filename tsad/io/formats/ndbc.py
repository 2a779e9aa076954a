"""The tables of NOAA's National Data Buoy Center, which mark missing values with MM or nines."""

import re

from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "NDBC"


def sniff(content: Content) -> bool:
    return bool(re.match(r"#?YY(YY)? +MM +DD +hh ", content.head))


def read(content: Content, options: ReadOptions) -> Table:
    return delimited.read(content, options).declaring(missing=("MM", "99", "999", "9999"))
