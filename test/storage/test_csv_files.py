import csv
import re

import casadi as ca
import numpy as np
import pytest

from pwmpc_ros import Mode, PwmpcError, System, Trajectory, learn, load_scenario, run
from pwmpc_ros.model.trajectory import MAX_STEPS
from pwmpc_ros.storage import csv_tables
from pwmpc_ros.storage.csv_files import read_log, read_trajectory, write_trajectory
from support.mutations import mutations
from support.slider import slider

CLEAN = "t,mode,x,u\n0.0,near,-0.25,0.125\n0.5,near,1e-05,1.5\n1.0,far,1234.5,\n"
MODEL = slider().model


def european(text):
    return text.replace(",", ";").replace(".", ",")


def columns(*order):
    rows = [line.split(",") for line in CLEAN.splitlines()]
    return "".join(",".join(row[i] for i in order) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_trajectory):
        (tmp_path / "f.csv").unlink(missing_ok=True)  # Overwriting would wait for the disk.
        (tmp_path / "f.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return reader(tmp_path / "f.csv", MODEL)

    return read


def test_a_written_trajectory_reads_back_to_the_bit(tmp_path):
    values = np.random.default_rng(0).normal(size=(50, 2)) * np.logspace(-20, 20, 50)[:, None]
    written = Trajectory(values[:, :1], values[1:, 1:], (np.arange(50) % 2).astype(np.int32))
    write_trajectory(tmp_path / "f.csv", MODEL, written)
    found = read_trajectory(tmp_path / "f.csv", MODEL)
    for name in ("states", "inputs", "modes"):
        assert np.array_equal(getattr(found, name), getattr(written, name))


SAME = {
    "clean": CLEAN,
    "decimal commas": european(CLEAN),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "both marks": european(CLEAN).replace("1,5", "1.5"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "European thousands": european(CLEAN).replace("1234,5", "1.234,5"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "BOM and separator hint": ("sep=;\n" + european(CLEAN)).encode("utf-8-sig"),
    "title": ("Füße, Lauf 3,,\n\nx is in metres\n" + CLEAN).encode("cp1252"),
    "title that names the columns": "Run 3: x and u over time\n" + CLEAN,
    "such a comment": "# x in metres, u in m/s\n" + european(CLEAN),
    "blank rows and comments": CLEAN.replace("\n", "\n\n,,,\n# note\n"),
    "other order and case": columns(3, 2, 0, 1).upper(),
    "no mode or time": columns(2, 3),
    "index column": "".join(f"{i or ''},{row}\n" for i, row in enumerate(CLEAN.splitlines())),
    "trailing commas": CLEAN.replace("\n", ",,\n"),
    "short last row": CLEAN[:-2],
    "last input filled in": CLEAN[:-1] + "0\n",
    "spaces": CLEAN.replace(",", " , "),
    "numpy's savetxt": "# " + CLEAN[:-1].replace(",", "  ") + "nan",
    "units in the header": CLEAN.replace("t,mode,x,u", "t (s),mode,x [m],u [m/s]"),
    "row of units": CLEAN.replace("u\n", "u\ns,,m,m/s2\n"),
    "units between spaces": "a [m] x [m] u [N] b c\n9 -0.25 0.125 9 9\n9 1e-5 1.5 9 9\n9 1234.5",
    "a note on the mode": CLEAN.replace("mode", "mode (name)"),
    "repeated header": CLEAN.replace("\n1.0", "\nt,mode,x,u\n1.0"),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "wall time with jitter": re.sub(r"\n(\d\.\d)", r"\n170000000\g<1>", CLEAN).replace(
        "0.5,", "0.52,"
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_reads_the_same_however_it_was_saved(read, form):
    found = read(SAME[form])
    assert found.states.tolist() == [[-0.25], [1e-5], [1234.5]]
    assert found.inputs.tolist() == [[0.125], [1.5]]
    assert found.modes.tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x;u\n1,234;1\n2;\n", "line 2: '1,234' under 'x' is ambiguous"),
        ("x;u\n0,5;0.5\n1.234;\n", "line 3: '1.234' under 'x' is ambiguous"),
        (CLEAN.replace(".", ","), "line 2: more cells than the header has. Decimal commas"),
        (CLEAN.replace("mode", "X"), "line 1: columns 2 and 3 are both 'x'"),
        (CLEAN.replace("x,u", "x,uu"), "line 1: the header has no u: is 'uu' meant as 'u'"),
        (CLEAN.replace("x,u", "a,b"), "no header that names the columns x, u.*another system"),
        (CLEAN.replace("x,u", "x [mm],u"), "'x' is in mm, and units are not converted"),
        (CLEAN.replace("u\n", "u\ns,,cm,\n"), "line 2: 'x' is in cm"),
        (CLEAN.replace("1.5", "1.5 m"), "line 3: '1.5 m' under 'u' is not a number"),
        (CLEAN.replace("1.5", '"1\n5"'), "line 4: .* under 'u' is not a number"),
        (CLEAN.replace("1.5", ""), "line 3: the value of 'u' is missing"),
        (CLEAN[:-9], "line 4: the value of 'x' is missing: is the file cut short"),
        (CLEAN.replace("far", "farr"), "line 4: unknown mode 'farr'. Did you mean 'far'"),
        (CLEAN.replace("\n1.0", "\n1.5"), "line 4: t is 1.5 where 1 is due.*period of 0.5 s"),
        (CLEAN.replace("\n0.0", "\n#REF!"), "line 2: t is nan"),
        (CLEAN.replace("\n0.0", "\n####"), "line 2: '####' under 't' is not a number"),
        ("x,u\n1,\n", "needs at least two"),
        ("x,u\n", "a header and no rows"),
        (b"PK\x03\x04\x14\x00\x06\x00" + bytes(range(1, 99)), "not a text file"),
        ("x,u\n" + "0,0\n" * (MAX_STEPS + 2), "more than the limit of 100,001 rows"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_name(read, content, cause):
    with pytest.raises(PwmpcError, match=rf"f\.csv.*{cause}"):
        read(content)


UNIT_PLACES = [
    "x [{}],u\n1,2\n3,",
    "x({}),u\n1,2\n3,",
    "x,u\n{},N\n1,2\n3,",
    "x,u\n# {},N\n1,2\n3,",
]
COHERENT = "m|M|metres|Meter|m/s^2|m/s\u00b2|m s\u207b\u00b9|1/s|rad/sec|Nm|N\u00b7m|N-m|kg*m**2|-"
OTHER = (
    "inch|in|millimeters|mph|km/h|m/min|mrad|mNm|nm|mA|lbf|rev|ms|ms-1|g|\u00b0|\u00b0C|%|bar|kPa"
    "|N/mm|\u00b5m|counts|x1000|m*1000|m/10|m*1e-3|furlongs|\u2033|m x 0.1"
)


@pytest.mark.parametrize("place", UNIT_PLACES)
def test_only_coherent_si_units_are_read(read, place):
    for unit in COHERENT.split("|"):
        assert read(place.format(unit)).states.tolist() == [[1], [3]]
    for unit in OTHER.split("|"):
        with pytest.raises(PwmpcError, match=f"'x' is in {re.escape(unit)}, and units are not"):
            read(place.format(unit))


def named_system(state, force, mode, name="named"):
    x = ca.SX.sym(state)
    u = ca.SX.sym(force)
    system = System(
        name=name,
        states=[x],
        inputs=[u],
        modes=[Mode(mode, next=[x + u])],
        cost=x**2 + u**2,
        start=[1],
        goal=[0],
        first_trajectory=lambda x: -x[0],
    )
    return load_scenario(system, {"controller": {"solver": "interpreted", "horizon": 2}})


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "names",
    [
        ("=1+1", "@SUM(A1)", "-cmd|' /C calc'!A0"),
        ("+x", "'+x", "-1"),
        ("x" * 300, "u" * 3000, "m" * 300, "s" * 300),
        ('say "x"', "u [mm]; v, w", "# 1"),
    ],
    ids=["formulas", "apostrophe", "long", "punctuation"],
)
def test_any_name_reads_back_and_none_is_written_as_a_formula(tmp_path, names):
    scenario = named_system(*names)
    walk = run(scenario, out=tmp_path).trajectory
    with (tmp_path / "rollout.csv").open(encoding="utf-8") as file:
        header, first, *_ = csv.reader(file)
    assert not any(cell[0] in "=+-@" for cell in [*header, first[1]])
    found = read_trajectory(tmp_path / "rollout.csv", scenario.task.model)
    assert np.array_equal(found.states, walk.states)
    assert np.array_equal(found.inputs, walk.inputs)
    assert learn(scenario, tmp_path / "store", iterations=1)[0].steps


def test_a_name_with_no_apostrophe_is_read_too(tmp_path):
    (tmp_path / "f.csv").write_text("mode,=x,-u\n+,1,-1\n+,0,")
    found = read_trajectory(tmp_path / "f.csv", named_system("=x", "-u", "+").task.model)
    assert (found.states.tolist(), found.inputs.tolist()) == ([[1], [0]], [[-1]])


@pytest.mark.parametrize("names", [("x" * 15_000, "u" * 15_000, "m"), ("x", "u", "m" * 10**6)])
def test_names_that_no_file_could_hold_are_refused(names):
    with pytest.raises(PwmpcError, match="over 20,000 letters"):
        named_system(*names)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "f.csv").open("wb") as file:
        file.truncate(100 * csv_tables.MAX_BYTES)
    with pytest.raises(PwmpcError, match="larger than the limit"):
        read_trajectory(tmp_path / "f.csv", MODEL)


@pytest.mark.parametrize("cell", ["nan", "NaN", "#N/A", "#DIV/0!"])
def test_nan_is_passed_on_for_the_caller_to_refuse(read, cell):
    states = read(columns(2, 3).replace("1e-05", cell)).states
    assert np.isnan(states).ravel().tolist() == [False, True, False]


def test_a_log_keeps_its_own_times_in_order(read):
    def times(*written):
        text = "t,x,u\n" + "".join(f"{time},0,0\n" for time in written)
        return read(text, read_log).times

    assert times(7, 7.5, 8.6, 9, 9.5) == pytest.approx([0, 0.5, 1.6, 2, 2.5])
    assert times(*np.round(np.arange(90) / 30, 2)) == pytest.approx(np.arange(90) / 30, abs=1e-3)
    with pytest.raises(PwmpcError, match="line 5: t is 0.5: rows must be in the order of time"):
        times(0, 0.5, 1, 0.5, 1)


def test_a_damaged_file_gives_only_our_own_errors(read):
    pieces = [*",;\t|\"'.#-e\n\r (", "nan", "1e999", "9" * 400, "x", "\ufeff", "\u0663", "1,234"]
    refused = 0
    for form in (CLEAN, european(CLEAN)):
        for data in mutations(form.encode(), pieces, 500):
            try:
                log = read(data, read_log)
            except PwmpcError:
                refused += 1
            else:
                assert len(log.times) == len(log.states) == len(log.inputs) == len(log.modes)
    assert 500 < refused < 1000


def test_an_endless_line_is_refused_before_it_is_split(tmp_path, slip_scenario):
    (tmp_path / "a.csv").write_text("a title\n" + "1," * 200_000)
    with pytest.raises(PwmpcError, match="line 2: longer than the limit of 262,144 characters"):
        read_trajectory(tmp_path / "a.csv", slip_scenario.task.model)
