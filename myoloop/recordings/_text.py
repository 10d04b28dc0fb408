"""The one place where files are opened and text is decoded."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import BinaryIO

from myoloop.errors import InputError

MAX_RECORDING_BYTES = 4 * 2**30
MAX_VALUES = 200_000_000
MAX_CHANNELS = 20_000


@contextmanager
def opened(path: Path, limit_bytes: int = MAX_RECORDING_BYTES) -> Iterator[BinaryIO]:
    """Open an ordinary file that is neither empty nor too large."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {_why_absent(path)}")
        size = path.stat().st_size
        if size == 0:
            raise InputError(f"{path}: the file is empty. Export or copy it again.")
        if size > limit_bytes:
            raise InputError(
                f"{path}: {size / 2**20:.0f} MB is over the limit of {limit_bytes / 2**20:.0f} MB for such a "
                "file. Check that it is the right file, or split it."
            )
        with path.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error}). Check the path.") from error


def _why_absent(path: Path) -> str:
    if path.exists():
        return "this is a folder or a device. Name a file."
    if not path.drive and any(PureWindowsPath(part).drive for part in path.parts):
        return "no such file; it is on a Windows drive. Give the path relative to the study file."
    return "no such file. Check the name; paths in a study are relative to the study file."


def check_size(source: str, values: int, channels: int = 1) -> None:
    if values > MAX_VALUES or channels > MAX_CHANNELS:
        raise InputError(
            f"{source}: over the limit of {MAX_VALUES:,} values or {MAX_CHANNELS:,} channels. "
            "Split the recording, or export fewer channels."
        )


def encoding_of(start: bytes, source: str) -> str:
    """Name the encoding of a text that begins with `start`: by its mark, else UTF-8, else Windows-1252."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif start[1:400:2].count(0) > 0.4 * len(start[:400]):
        encoding = "utf-16-le"
    elif start[0:400:2].count(0) > 0.4 * len(start[:400]):
        encoding = "utf-16-be"
    else:
        # By majority, since one stray byte does not make a file any less UTF-8.
        text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
        foreign = len(text) - len(text.encode("ascii", "ignore"))
        encoding = "cp1252" if 2 * text.count("\ufffd") > foreign else "utf-8-sig"
    text = start[:2048].decode(encoding, "replace").rstrip("\0\x1a")
    if not text or sum(map(text.count, map(chr, (*range(9), *range(14, 26))))) > len(text) // 100:
        raise InputError(f"{source}: this is binary data, not text. Export it again in a supported format.")
    return encoding


def decode(data: bytes, source: str) -> str:
    """Return the text of a small file, with "\\n" ending its lines."""
    text = data.decode(encoding_of(data, source), "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\0\x1a")
