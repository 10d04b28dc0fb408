"""Excel workbooks, each sheet turned into text so that any text format may be saved as one."""

import datetime
import warnings
import zipfile
from typing import Any, BinaryIO

from myoloop.errors import InputError

MAX_UNPACKED_BYTES = 512 * 2**20


def matches(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04")


def sheets_as_text(stream: BinaryIO, source: str) -> dict[str, str]:
    """Tab-separated text of each visible sheet that has any. Formulas give their saved values."""
    import openpyxl

    try:
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source}: it unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} MB. Save it as CSV."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            texts = {
                sheet.title: _text(sheet, source)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every error of zipfile, zlib and the XML parser through
        raise InputError(
            f"{source}: this is not a readable xlsx workbook ({type(error).__name__}). Save "
            "it again, or as CSV."
        ) from None
    return {title: text for title, text in texts.items() if text.strip()}


def _text(sheet: Any, source: str) -> str:
    # Some writers state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append("\t".join(map(_cell, row)))
        cells += len(row) + 1
        if cells > MAX_UNPACKED_BYTES // 16 or len(rows) > 2**20:
            raise InputError(
                f"{source}: sheet {sheet.title!r} is over the limit for a workbook. Save it as CSV."
            )
    width = max((row.count("\t") for row in rows), default=0)
    if width * len(rows) > MAX_UNPACKED_BYTES:
        raise InputError(f"{source}: sheet {sheet.title!r} has stray cells far from its table. Delete them.")
    return "".join(row + "\t" * (width - row.count("\t")) + "\n" for row in rows)


def _cell(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).split())
