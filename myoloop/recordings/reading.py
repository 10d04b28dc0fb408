"""Reading any supported file. The content decides the format, not the extension."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from myoloop.errors import InputError
from myoloop.recordings._sheet import Sheet
from myoloop.recordings._text import encoding_of, opened
from myoloop.recordings.formats import biometrics, memory, plain, storage
from myoloop.recordings.formats.columns import Request
from myoloop.recordings.series import Recording, TimeSeries


def read_recording(
    source: Any,
    *,
    rate_hz: float | None = None,
    time_unit: str | None = None,
    keep: Callable[[str], bool] | None = None,
    label: str = "the data",
) -> Recording:
    """Read a lab file, or a pandas frame, dict of arrays, structured array or `TimeSeries`.

    Values, signs and time stamps are the file's own, and a missing sample is NaN. `rate_hz` and `time_unit`
    ("s", "ms" or "frames") serve where the file does not state them. `keep(name)` may spare the reader
    channels that are not needed. `label` names data that is not a file in messages.
    """
    request = Request(rate_hz, time_unit, keep)
    if not isinstance(source, str | os.PathLike):
        return memory.read(source, label, request)
    path = Path(source)
    with opened(path) as stream:
        start = stream.read(2**16)
    encoding = encoding_of(start, str(path))
    sheet = Sheet(str(path), lambda: path.open(encoding=encoding, errors="replace"))
    reader = next((kind for kind in (storage, biometrics) if kind.matches(sheet)), plain)
    return reader.read(sheet, request)


def read_sto(path: str | Path) -> TimeSeries:
    """Read an OpenSim .sto or .mot. Angles stay as they are, with "deg" or "rad" as their unit."""
    recording = read_recording(path)
    if len(recording.series) != 1:
        raise InputError(f"{path}: its channels differ in rate. Read it with read_recording.")
    return recording.series[0]
