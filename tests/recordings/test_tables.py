"""Plain tables and OpenSim storage, however they were saved."""

import numpy as np
import pandas as pd
import pytest

from myoloop.errors import InputError
from myoloop.recordings import TimeSeries, _text, read_recording, read_sto

VALUES = np.array([[0.5, -12.25], [0.125, 1030.5], [0.75, 3.0]])
BODY = "0.00,0.5,-12.25\n0.01,0.125,1030.5\n0.02,0.75,3.0\n"
CLEAN = "time,Sóleo,knee\n" + BODY
UNTIMED = "0.5,-12.25\n0.125,1030.5\n0.75,3.0\n"
FRAMED = "1,0.5,-12.25\n2,0.125,1030.5\n3,0.75,3.0\n"
SAVED_AS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs, commas, grouping": CLEAN.replace(",", "\t").replace(".", ",").replace("1030", "1 030"),
    "quoted decimal commas": '"' + CLEAN.replace(",", '","').replace(".", ",").replace("\n", '"\n"')[:-1],
    "spaces": CLEAN.replace(",", "   "),
    "titles": "Walk 3\nSubject,7,\n2024\n\n" + CLEAN,
    "unit row": "time,Sóleo,knee\n[s],[mV],[deg]\n" + BODY,
    "dashes for units": "time,Sóleo,knee\n-,-,deg\n" + BODY,
    "units in names": "Time (s), Sóleo [mV] ,knee (°)\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n,,\n\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "comment header": "# " + CLEAN,
    "row numbers": ",time,Sóleo,knee\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "text column": "time,Sóleo,knee,note\n" + BODY.replace("\n", ",ok\n"),
    "milliseconds": "time_ms,Sóleo,knee\n0,0.5,-12.25\n10,0.125,1030.5\n20,0.75,3.0\n",
    "milliseconds by the rate": "Rate: 100 Hz\ntime,Sóleo,knee\n0,0.5,-12.25\n10,0.125,1030.5\n20,0.75,3.0\n",
    "frames": "Low-pass frequency: 6 Hz\nSampling rate,100\nFrame,Sóleo,knee\n" + FRAMED,
    "only a rate": "# fs = 0.1 kHz\nSóleo,knee\n" + UNTIMED,
    "storage": "x\nnRows=7\nnColumns=9\nendheader\n" + CLEAN.replace(",", "\t"),
    "old storage": "name x\ndatacolumns 3\ndatarows 3\nrange 0 0.02\nendheader\n" + CLEAN.replace(",", " "),
    "storage with no header": CLEAN.replace(",", "\t"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_same_table_however_saved(form, saved):
    series = read_sto(saved(SAVED_AS[form]))
    assert series.names == ("Sóleo", "knee")
    np.testing.assert_array_equal(series.values, VALUES)
    np.testing.assert_allclose(series.time_s, [0, 0.01, 0.02])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (bytes(range(256)) * 4, "binary"),
        (BODY, "no row of column names"),
        ("a,b\n" + UNTIMED, "rate_hz"),
        ("frame,a,b\n" + FRAMED, "rate_hz"),
        (CLEAN.replace("0.125", "oops"), "line 3: 'oops' in column 'Sóleo'"),
        (CLEAN.replace("0.00,0.5", "0.00,oops"), "line 2: 'oops'"),
        (CLEAN.replace("0.125,", ""), "line 3: 2 values under 3"),
        (CLEAN.replace("0.125", "0,125"), "line 3: 4 values under 3"),
        ("time\ta\n1\t1,234\n2\t2,345\n", "decimal mark"),
        (CLEAN.replace("0.01", ""), "row 2 has no value in 'time'"),
        ("time,a,time,b\n0,1,0,2\n0.01,1,0.02,2\n", "own file"),
        ("x\nendheader\ntime\ta\n", "no data"),
        ("x\nDataType=Vec3\nendheader\ntime\ta\n0\t1,2,3\n", "Vec3"),
        ("<?xml version='1.0'?><a/>", "XML"),
    ],
)
def test_refusal_names_the_file_and_the_cause(content, message, saved):
    with pytest.raises(InputError, match=message) as refusal:
        read_recording(saved(content))
    assert "file.csv" in str(refusal.value)


def test_missing_cells_are_nan_and_a_cut_off_row_is_reported(saved):
    recording = read_recording(saved("time,a,b\n0,,1\n0.01,NaN,#N/A\n0.02,inf,2\n0.03,4"))
    np.testing.assert_array_equal(recording.series[0].values, [[np.nan, 1], [np.nan, np.nan], [np.nan, 2]])
    assert "cut off in line 5" in recording.notes[0].text


def test_a_late_remark_does_not_refuse_the_file(saved):
    rows = "".join(f"{i / 100},{i},{'stumble' * (i == 80)}\n" for i in range(100))
    assert read_sto(saved("time,a,marker\n" + rows))["a"].tolist() == list(range(100))


def test_a_fault_deep_in_a_long_file_is_found_by_line(saved):
    rows = [f"{i / 1000},{i},0.5\n" for i in range(30_000)]
    rows[20_000] = "20.0,0.5\n"
    with pytest.raises(InputError, match="line 20002: 2 values"):
        read_recording(saved("time,a,b\n" + "".join(rows)))


def test_time_with_no_unit_is_questioned_and_can_be_settled(saved):
    path = saved("time,a\n0,1\n10,2\n20,3\n")
    assert "time_unit" in read_recording(path).notes[0].text
    assert read_recording(path, time_unit="ms").series[0].rate_hz == pytest.approx(100)


@pytest.mark.parametrize(
    ("header", "unit"),
    [("inDegrees=yes", "deg"), ("inDegrees=no", "rad"), ("Angles are in degrees.", "deg"), ("", "")],
)
def test_storage_header_gives_angles_their_unit(header, unit, saved):
    series = read_sto(saved(f"x\n{header}\nendheader\ntime\tknee_angle_r\tpelvis_tx\n0\t1\t2\n"))
    assert series.units == (unit, "")


def test_past_the_limit_is_refused(saved, monkeypatch):
    monkeypatch.setattr(_text, "MAX_VALUES", 8)
    with pytest.raises(InputError, match="over the limit"):
        read_recording(saved(CLEAN))


def test_frames_and_arrays_from_python():
    time, columns = np.array([0, 0.01, 0.02]), {"Sóleo": VALUES[:, 0], "knee": VALUES[:, 1]}
    for data in (
        pd.DataFrame({"time": time} | columns),
        pd.DataFrame(columns, index=time),
        pd.DataFrame(columns, index=pd.to_timedelta([0, 10, 20], unit="ms")),
        pd.DataFrame(columns),
        pd.DataFrame({"time": time} | columns).to_records(index=False),
        columns,
        TimeSeries(time, list(columns), VALUES),
    ):
        (series,) = read_recording(data, rate_hz=100).series
        assert series.names == ("Sóleo", "knee")
        np.testing.assert_array_equal(series.values, VALUES)
        np.testing.assert_allclose(series.time_s, time)
    with pytest.raises(InputError, match="no channel names"):
        read_recording(VALUES, rate_hz=100)


@pytest.mark.parametrize(
    "name", ["treadmill/walk36/emgFilt.sto", "treadmill/run81/XLD.mot", "overground/coordinates.sto"]
)
def test_real_storage_matches_numpy_to_the_last_bit(name, data_dir):
    lines = (data_dir / name).read_text().splitlines()
    expected = np.loadtxt(lines[lines.index("endheader") + 2 :])
    series = read_sto(data_dir / name)
    np.testing.assert_array_equal(np.column_stack([series.time_s, series.values]), expected)
