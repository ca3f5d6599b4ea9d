"""Tables as people and their tools save them: read right, or refused with what settles it."""

import io
import random
import sys

import numpy as np
import pytest

from bridge.storage.measurements import Layout, read_measurements
from nsocore.tables import table
from tests.support.processes import need, run


@pytest.fixture
def read(tmp_path):
    def read(text, known=("u", "y"), **layout):
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_measurements(tmp_path / "data.csv", known, Layout(**layout))

    return read


def rows(header, *cells, between=","):
    return header + "".join(f"\n{cell}{between}{k}" for k, cell in enumerate(cells, 1))


ROWS = "0,1,0.25\n0.5,1,1.5\n1,-2,2.125\n"
CLEAN = "time,u,y\n" + ROWS
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "decimal commas": EUROPEAN,
    "a mark and CRLF": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "spaces": CLEAN.replace(",", "   "),
    "a title": ("Prüfstand 3: y over u;;\n\n" + EUROPEAN).encode("cp1252"),
    "a title that names both": "y and u over time\nchannel,y\n" + CLEAN,
    "empty rows": "sep=;\n" + EUROPEAN + ";;\n;;\n",
    "units": "time,u,y\ns,1,V\n" + ROWS,
    "a quoted comment": '# "Time (s)", "u", "Y"\n' + ROWS,
    "quoted commas": '"' + EUROPEAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "newest first": "time,u,y\n" + "".join(reversed(ROWS.splitlines(True))),
    "joined logs": "time,u,y\ns,-,V\n0,1,0.25\n\ufefftime,u,y\ns,-,V\n0.5,1,1.5\n1,-2,2.125",
    "a note of two lines": 'time,y,note\n0,0.25,"valve\nopen, at last"\n0.5,1.5\n1,2.125,5" pipe',
    "gnuplot": "#\ttime\tu\ty\n" + ROWS.replace(",", "\t"),
    "ngspice": " time u time y \n 0 1 0 0.25 \n 0.5 1 0.5 1.5 \n 1 -2 1 2.125 \n",
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_they_are_saved(name, read):
    data = read(SAVED[name])
    assert data.time.tolist() == [0, 0.5, 1] and data.signals["y"].tolist() == [0.25, 1.5, 2.125]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("header", ["time y", "time,y", "t, y", "run 7\ntime [s] y [V]"])
def test_what_numpy_saves(header, delimiter, read):
    np.savetxt(text := io.StringIO(), [[0, 1.2], [0.5, -3]], header=header, delimiter=delimiter)
    data = read(text.getvalue())
    assert data.time.tolist() == [0, 0.5] and data.signals["y"].tolist() == [1.2, -3]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        *((rows(f"{name},y", 0, 500), 0.5) for name in ("time_ms", "Time/ms", "timeMs", "t_msec")),
        *(
            (rows(f"{name},y", 0, 500), 0.5)
            for name in ("Zeit in ms", "millis", "TIME_MS", "x [ms]")
        ),
        *((rows(f"{name},y", 0, 2), 120) for name in ("t_min", "Elapsed minutes", "time (min)")),
        *((rows(f"{name},y", 0, 2), 2) for name in ("Tid", "T", "sim_time", "Time Stamp")),
        (rows(",y", 0, 0.5), 0.5),
        (rows(",Time_s,y", "0,0", "1,0.01"), 0.01),
        (rows("Sample,Time_s,y", "1,0", "2,0.01"), 0.01),
        (rows("Sample,elapsed,y", "10,0", "20,0.01"), 0.01),
        (rows("T [°C],t,y", "20,0", "21,3"), 3),
        (rows("time_s,time_ms,y", "0,0", "0.5,500"), 0.5),
        (rows("Time,y", "0 sec", "0.5 sec"), 0.5),
        (rows("Time,y", "0ms", "2 min"), 120),
        (rows("time,y", "00:00.0", "00:30.5"), 30.5),
        (rows("time,y", "00:00", "01:30.5"), 90.5),
        (rows("time [mm:ss],y", "59:00", "61:30"), 150),
        (rows("time,y", "9:59:59", "25:00:00.5"), 54_001.5),
        (rows("time,y", "23:59:59", "00:00:01"), 2),
        (rows("time,y", "11:59:59 PM", "12:00:01 AM"), 2),
        (rows("Datum,Uhrzeit,y", "31.01.2026,10:00:00", "31.01.2026,10:00:02"), 2),
        (rows("# time y\n# ms V", 0, 500, between=" "), 0.5),
        (rows("# time y\n# next try", 0, 500, between=" "), 500),
        (rows("ms,V\ntime,y", 0, 500), 0.5),
        (rows("tms,y", 0, 500), 0.5),
        (rows("time,y\nms,V\n,Smp", 0, 500), 0.5),
        (rows('"time" "y"', '"1" 0', '"2" 0.5', between=" "), 0.5),
        (rows("time,y", "11:59:59 AM", "12:00:01 PM"), 2),
        (rows("time,y", "0 days 23:59:59", "1 days 00:00:01.25"), 2.25),
        (rows("time,y", "2026-03-29T01:59:59+01:00", "2026-03-29T03:00:01+02:00"), 2),
        (rows("date,y", "28 Feb 2026", "1 Mar 2026"), 86_400),
        (rows("date,y", "2026-01-31", "2026-02-01"), 86_400),
        (rows("time,y", "01.02.2026 23:59", "02.02.2026 00:01"), 120),
        (rows("time,y", "1/2/2026 1:00 PM", "1/2/2026 1:01 PM"), 60),
        (rows("time,y", "1/12/2026 0:00", "1/13/2026 0:00"), 86_400),
        (rows("Time,y", "31-Dec-2025 23:59:59", "01-Jan-2026 00:00:00"), 1),
        (rows("Date,Time,y", "2026-01-31,23:59:59", "2026-02-01,00:00:01"), 2),
    ],
)
def test_times_that_are_plain(text, seconds, read):
    data = read(text)
    assert data.time == pytest.approx([0, seconds]) and data.signals["y"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('time,y\n0,950\n0.5,"1,200"', [950, 1200]),
        ('time,y\n0,"1,200.5"\n1,"1,450"', [1200.5, 1450]),
        ('time,y\n0,"-1,200,000"\n1,"1,450"', [-1.2e6, 1450]),
        ('time,y\n0,"0,950"\n1,"1,200"', [0.95, 1.2]),
        ("time,y\n0,950\n1,1.200", [950, 1.2]),
        ("time;y\n0;1.234,5\n1;2.500", [1234.5, 2500]),
        ("time;y\n0;1,200\n1;1,450", [1.2, 1.45]),
        ("time;y\n0;950\n0,5;1,200", [950, 1.2]),
        ("time;y\n0;1 200,5\n1;1'450", [1200.5, 1450]),
        ("time\ty\n0\t1.200\n1\t1.450", [1.2, 1.45]),
        ("time,y\n0,TRUE\n1,false\n2,1e999\n3,N/A\n4,-9.9E+37", [1, 0, *[np.nan] * 3]),
    ],
)
def test_numbers_that_are_plain(text, values, read):
    assert read(text).signals["y"] == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "layout", "seconds", "last"),
    [
        ('time,y\n0,950\n1,"1,200"', {"decimal": "."}, 1, 1200),
        ('time,y\n0,950\n1,"1,200"', {"decimal": ","}, 1, 1.2),
        ("time;y\n0;950\n1;1.200", {"decimal": ","}, 1, 1200),
        ("time;y\n0;1.100\n0,5;1.200", {"decimal": "."}, 0.5, 1.2),
        ("time\ty\n0\t1,100\n1\t1,200", {"decimal": "."}, 1, 1200),
        (rows("time,y", "00:00", "01:30"), {"time_unit": "mm:ss"}, 90, 2),
        (rows("time,y", "00:00", "01:30"), {"time_unit": "hh:mm"}, 5400, 2),
        (rows("time_ticks,y", 0, 4), {"time_unit": "ms"}, 0.004, 2),
        (rows("time_100ms,y", 0, 0.4), {"time_unit": "s"}, 0.4, 2),
        (rows("year,y", 0, 0.5), {"time_unit": "d"}, 43_200, 2),
        (rows("time [a],y", 0, 4), {"time_unit": "h"}, 14_400, 2),
        (rows("time,y", "1/2/2026", "1/3/2026"), {"time_unit": "mm/dd"}, 86_400, 2),
        (rows("time,y", "1/2/2026", "1/3/2026"), {"time_unit": "dd/mm"}, 28 * 86_400, 2),
        (rows("Date,y", 1, 1.5), {"time_unit": "d"}, 43_200, 2),
        (rows("timestamp,y", 46_000, 46_000.5), {"time_unit": "d"}, 43_200, 2),
        (rows("timestamp,y", 1_790_000_000_000, 1_790_000_002_000), {"time_unit": "ms"}, 2, 2),
        (rows(",y", 0, 1), {"time": "1"}, 1, 2),
        (rows("Sample,Dauer,y", "0,0", "10,3"), {"time": "Dauer"}, 3, 2),
        (rows("wall_time,sim_time,y", "0,0", "1,3"), {"time": "sim_time"}, 3, 2),
        (rows("time,CH1 (V)", 0, 1), {"columns": {"CH1": "y"}}, 1, 2),
        (rows("time v(out)", 0, 1, between=" "), {"columns": {"v(out)": "y"}}, 1, 2),
        (rows("time,y,Y", "0,7", "1,7"), {"columns": {"Y": "y"}}, 1, 2),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(
    text, layout, seconds, last, read
):
    flag = "--" + min(layout).replace("_", "-").removesuffix("s")
    with pytest.raises(ValueError, match=rf"{flag}\b(?!-)"):
        read(text)
    data = read(text, **layout)
    assert np.ptp(data.time) == pytest.approx(seconds) and data.signals["y"][-1] == last


def test_times_that_lack_digits_are_pointed_out(read, caplog):
    read(rows("time,y", 0, 1, 1, 2, 3, 4))
    assert not caplog.text
    read(rows("time,y", 0, 0, 0, 1, 1))
    assert "75% of the rows" in caplog.text


def test_units_and_names(read):
    data = read(
        "t,T (K),x[1],CH2 [V]\n0,1,2,3\n1,1,2,3", ["T", "x[1]", "y"], columns={"CH2": "y [mV]"}
    )
    assert data.units == {"T": "K", "y": "mV"} and list(data.signals) == ["T", "x[1]", "y"]


@pytest.mark.parametrize(
    ("text", "origin", "seconds"),
    [
        (rows("time_ms,y", 700, 900), "first", 0.7),
        (rows("time_ms,y", 700, 900), "500", 0.5),
        (rows("time,y", "10:00:05", "10:00:09"), "10:00:00", -5),
    ],
)
def test_an_origin_is_written_as_the_times_are(text, origin, seconds, read):
    assert read(text, time_origin=origin).times.origin == pytest.approx(seconds)
    with pytest.raises(ValueError, match="--time-origin: expected"):
        read(text, time_origin="noon")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (ROWS, "names of the columns"),
        ("time,y\n0,1,5\n1,2,5\n", "line 2: expected 2 cells, got 3: a number with a comma"),
        ("time u y\n0 1 2\n1 2\n", "line 3: expected 3 cells"),
        ("time;y\n0;1.5\n1;2,5\n2;3,5", "line 2: .* the decimal mark is ','"),
        ("time,y\n0,1\n1,high\n", "line 3: expected a number for y, got 'high'"),
        ("time,y\n0,1\n1,1_000\n", "line 3: expected a number"),
        ("time,y\n0,1\n2,1\n1,1\n", "line 4: the time goes back"),
        ("time,y\n31/2/2026,1\n1/3/2026,1\n", "expected dates"),
        ("time,y\n0,1\n#REF!,1\n2,1\n", "line 3: expected a number for time"),
        ("time,y\n0,1\n,1\n", "line 3: the time is missing"),
        ('time,y,note\n0,1,"a\n1,2,b\n2,3,"c"\n3,4,d', "line 2: a quotation mark"),
        ("time,y,y\n0,1,1\n1,1,1\n", "two columns"),
        ("u,y\n0,1\n1,1\n", "no column is called time"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_bad_data_name_their_cause(text, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(text)


def test_limits_are_met_before_any_cell_is_read(read, monkeypatch):
    monkeypatch.delattr(table.Table, "_rows")
    signals = [f"y{k}" for k in range(20)]
    for text, cause in [
        ("time,y\n" + "0,1\n" * 1_100_000, "1,000,000 rows"),
        ("time,y\n" + "," * 2**21, "characters in a line"),
        (f"time,{','.join(signals)}\n" + "0\n" * 500_000, "10,000,000 cells"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(text, ["y", *signals])


def test_a_file_near_the_limit_takes_little_memory(tmp_path):
    need(sys.platform == "linux", "needs /proc")
    with open(tmp_path / "wide.csv", "w") as file:
        file.write("time,y" + ",other" * 200 + "\n")
        file.writelines(f"{k},1.5{',10' * 200}\n" for k in range(215_000))
    script = """if True:
        from bridge.storage.measurements import read_measurements
        print(read_measurements("wide.csv", ["y"]).time.size)
        print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
    """
    count, kibibytes = map(int, run(sys.executable, "-c", script, cwd=tmp_path).stdout.split())
    assert count == 215_000 and 1024 * kibibytes < 6 * (tmp_path / "wide.csv").stat().st_size


def test_fuzzed_tables_are_read_right_or_refused(read):
    chance, refused = random.Random(0), 0
    for _ in range(600):
        between, mark = chance.choice([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"])
        thousands = chance.choice(["", "", {".": ",", ",": "."}[mark], "'"])
        style = f"{{:{',' if thousands else ''}.{chance.choice([1, 2, 3, 6])}f}}"
        name, unit = chance.choice([("time", 1), ("Time_ms", 1e-3), ("t [min]", 60)])
        count, size = chance.randint(2, 6), 10 ** chance.randint(0, 7)
        right = np.array(
            [[k + chance.random() / 2, chance.uniform(-1, 1) * size] for k in range(count)]
        )
        cells = [[style.format(x) for x in row] for row in right]
        right = np.array([[float(cell.replace(",", "")) for cell in row] for row in cells])
        spelt = str.maketrans({",": thousands, ".": mark})
        lines = [[name, "y"], *([cell.translate(spelt) for cell in row] for row in cells)]
        if chance.random() < 0.5:
            lines = [[str(k or chance.choice(["", "Sample"])), *row] for k, row in enumerate(lines)]
        quoted = [[f'"{cell}"' if between in cell else cell for cell in row] for row in lines]
        text = chance.choice(["\n", "\r\n"]).join(between.join(row) for row in quoted)
        try:
            data = read(text)
        except ValueError as error:
            assert "--decimal" in str(error)
            data, refused = read(text, decimal=mark), refused + 1
        assert data.time == pytest.approx(unit * right[:, 0])
        assert data.signals["y"].tolist() == right[:, 1].tolist()
    assert refused < 30


def test_fuzzed_bytes_give_a_table_or_a_clean_error(read):
    chance, opened = random.Random(1), 0
    dated = rows("Date,Time,y", "1/31/2026,23:59:59", "2/1/2026,00:00:01.5")
    texts = [*SAVED.values(), dated, rows("time,y", "0 sec", "1 sec")]
    for _ in range(3000):
        text = chance.choice(texts)
        data = bytearray(text if isinstance(text, bytes) else text.encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 2)] = chance.choices(b'\0\xff\n\r\t ",;.:#[(-e19', k=2)
        try:
            found = read(bytes(data))
        except ValueError as error:
            assert "data.csv: " in str(error) and type(error) is ValueError
            continue
        opened += 1
        assert (np.diff(found.time) >= 0).all()
        assert all(signal.shape == found.time.shape for signal in found.signals.values())
    assert opened > 200
