"""Any bytes give a table or our own error, and what is written is read back."""

import csv
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from myoloop.errors import InputError, MyoloopError
from myoloop.recordings import (
    TimeSeries,
    load_study,
    read_recording,
    read_sto,
    read_xml,
    recognise_coordinate,
    recognise_muscle,
    write_csv,
    write_sto,
)
from myoloop.recordings._scan import scan

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
FORMATS = [
    "a.sto",
    "a.csv",
    "a.anc",
    "biometrics.txt",
    "nexus.csv",
    "emgworks.csv",
    "discover.csv",
    "a.c3d",
    "a.xlsx",
    "a.mat",
]
SCRAPS = st.sampled_from(
    [b"", b"\n", b",", b"\t", b'"', b"0", b"-", b"nan", b"1e999", b"\xff", b"\0", b"\x7f\xff"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), SCRAPS | st.binary(max_size=4)), max_size=4)
NUMBERS = st.floats(allow_infinity=False, allow_nan=False)


def damaged(content, edits, kept):
    data = bytearray(content)
    # Only where there is something: a C3D is mostly padding.
    places = np.flatnonzero(np.frombuffer(content, np.uint8))
    for where, length, scrap in edits:
        at = places[int(where * (len(places) - 1))]
        data[at : at + (len(scrap) if b"\0" in content else length)] = scrap
    return bytes(data[: round(kept * len(data))])


@pytest.mark.parametrize("name", FORMATS)
@given(edits=EDITS, kept=st.just(1) | st.floats(0, 1))
def test_a_damaged_file_gives_a_table_or_our_error(name, samples, saved, edits, kept):
    try:
        recording = read_recording(saved(damaged(samples[name], edits, kept), name))
    except MyoloopError as error:
        assert name in str(error)
    else:
        assert recording.series and all(len(part.time_s) and part.names for part in recording.series)
        assert all(
            np.isfinite(part.time_s).all() and not np.isinf(part.values).any() for part in recording.series
        )


@pytest.mark.parametrize("reader", [read_recording, read_xml, load_study])
@given(content=st.binary(max_size=200) | st.text('0123456789.,;\t\n time<>/=[]"', max_size=200))
def test_any_bytes_raise_nothing_else(reader, saved, content):
    with suppress(InputError):
        assert reader(saved(content)) is not None


@given(edits=EDITS)
def test_a_damaged_study_raises_nothing_else(saved, edits):
    text = (
        b'[subject]\nmass_kg=70\nside="left"\n[[trial]]\nname="a"\nuse="test"\nemg="e.c3d"\nangles="e.c3d"\n'
    )
    with suppress(InputError):
        assert load_study(saved(damaged(text + b'window_s=[0,1]\n[channels]\nx=["TA"]\n', edits, 1))).trials


@given(name=st.text(max_size=40) | st.text("RLmgatib _.:/#1", max_size=33))
def test_any_name_gives_a_match_or_none(name):
    for match in (recognise_muscle(name), recognise_coordinate(name)):
        assert match is None or match.side in ("right", "left", None)


@given(
    time=st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8, unique=True).map(sorted),
    names=st.lists(
        st.from_regex(r"c[a-zé/_;,.]{1,6}( [A-Z])?", fullmatch=True), min_size=1, max_size=4, unique=True
    ),
    title=st.text(max_size=12) | st.sampled_from(["endheader", "inDegrees=yes", "Rate 1000 Hz"]),
    data=st.data(),
)
def test_sto_round_trip(tmp_path, time, names, title, data):
    values = data.draw(arrays(float, (len(time), len(names)), elements=NUMBERS | st.just(np.nan)))
    units = data.draw(st.lists(st.sampled_from(["", "mV", "N m"]), min_size=len(names), max_size=len(names)))
    write_sto(tmp_path / "a.sto", TimeSeries(time, names, values, units), title=title)
    series = read_sto(tmp_path / "a.sto")
    assert (list(series.names), series.time_s.tolist()) == (names, time)
    assert list(series.units) == units or not any(units)
    np.testing.assert_array_equal(series.values, values)


@given(values=arrays(float, (5, 2), elements=NUMBERS))
def test_csv_round_trip(tmp_path, values):
    write_csv(tmp_path / "a.csv", ["time", "a", "b"], np.column_stack([np.arange(5) / 100, values]))
    np.testing.assert_array_equal(read_sto(tmp_path / "a.csv").values, values)


@given(text=st.text('=+-@\t\r\n ;,"a1(', max_size=8))
def test_csv_text_is_never_a_formula(tmp_path, text):
    write_csv(tmp_path / "a.csv", [text], [[text]])
    with (tmp_path / "a.csv").open(newline="") as stream:
        for (cell,) in csv.reader(stream):
            assert cell.replace("'", "") == text
            assert not re.search(r"(^|;)\s*[=+\-@]", cell) or np.isfinite(float(cell))


@settings(max_examples=200)
@given(
    values=st.lists(NUMBERS | st.floats(-1e3, 1e3), min_size=6, max_size=6),
    style=st.sampled_from(["{!r}", "{:.3f}", "{:14.8f}", "{:+.6E}", "{:.15g}"]),
    marks=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (None, ".")]),
)
def test_the_compiled_scan_equals_python(values, style, marks):
    cells = np.reshape([style.format(value) for value in values], (2, 3))
    text = "".join(
        (marks[0] or " \t").join(cell.replace(".", marks[1]) for cell in row) + "\n\n" for row in cells
    )
    assert scan(text, *marks, 3, [2, 0]).tolist() == [[float(row[2]), float(row[0])] for row in cells]


@settings(max_examples=300)
@given(text=st.text("01.e-+ ,,\n", max_size=14))
def test_the_compiled_scan_accepts_only_what_python_does(text):
    if (table := scan(text + "\n", ",", ".", 2, [0, 1])) is not None:
        rows = [line.split(",") for line in text.split("\n") if line.strip(" ,")]
        assert not any(cell.strip() for row in rows for cell in row[2:])
        expected = [[float(cell.strip() or "nan") for cell in row[:2]] for row in rows]
        np.testing.assert_array_equal(table, np.reshape(expected, (-1, 2)))
