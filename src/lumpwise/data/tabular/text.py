"""Rows of a delimited text file, whatever its encoding, separator and line ends."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from lumpwise.data.tabular.findings import Findings
from lumpwise.data.tabular.limits import UnreadableError

SEPARATORS = ",;\t|"
HEADER_WITHIN_ROWS = 50

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_WINDOWS_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp949", "gb18030", "cp850"]


def find_encoding(content: bytes, findings: Findings) -> str:
    """The encoding that a file declares or plainly has. Any other is named in a warning."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for zeros, encoding in [(content[1:200:2], "utf-16-le"), (content[0:200:2], "utf-16-be")]:
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    if content.isascii() or _decodes(content, "utf-8"):
        return "utf-8"
    encoding = "cp1252"
    # Western text has accents here and there; whole words of high bytes are another script.
    if re.search(rb"[\x80-\xff]{4}", content) or not _decodes(content, encoding):
        from charset_normalizer import from_bytes

        sample = b"\n".join(islice((x for x in content.splitlines() if not x.isascii()), 200))
        best = from_bytes(sample, cp_isolation=_WINDOWS_CODE_PAGES).best()
        if best is None:
            raise UnreadableError("is not text in a known encoding. Save it as CSV UTF-8.")
        encoding = best.encoding
    findings.warn(
        f"is not UTF-8 and was read as {encoding}. If names look wrong, save it as UTF-8."
    )
    return encoding


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def find_separator(content: bytes, encoding: str, score: Callable[[Sequence[str]], int]) -> str:
    """The separator under which some line near the top looks most like the header."""
    top = content[:2_000_000].decode(encoding, errors="replace")
    lines = re.split(r"\r\n|\r|\n", top, maxsplit=HEADER_WITHIN_ROWS)[:HEADER_WITHIN_ROWS]

    def best(separator: str) -> tuple[int, int]:
        rows = (line.split(separator) for line in lines)
        return max((score([cell.strip('" ') for cell in row]), len(row)) for row in rows)

    return max(SEPARATORS, key=best)


def text_rows(content: bytes, encoding: str, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    count = 0
    try:
        for row in csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True):
            count += 1
            yield row
    except csv.Error as error:
        raise UnreadableError(
            f"row {count + 1} cannot be split into cells ({error}). Look for a stray quote."
        ) from None
    except UnicodeError:
        raise UnreadableError(
            f"is not valid {encoding} throughout. Save it as CSV UTF-8."
        ) from None
