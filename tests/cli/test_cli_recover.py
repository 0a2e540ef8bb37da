"""`linbreg recover` on logs, wide tables, masks and microscope stacks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import linbreg
from linbreg.cli import main
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.roles import time_columns
from linbreg.files.tables.table import read_table

N = 64
KEPT = np.r_[0:20, 27:N]  # Seven rows are skipped, and the two beside them are empty.
EMPTY = [19, 20]


def wave(k=9, n=N):
    return np.cos(np.pi * k * (np.arange(n) + 0.5) / n)


def run(command):
    return main(command.split())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_log(times, name="time", rows=slice(None)):
    volts = wave()[KEPT]
    volts[EMPTY] = np.nan
    frame = pd.DataFrame({name: np.asarray(times)[KEPT], "volts": volts})
    frame.iloc[rows].to_csv("in.csv", index=False)


def dates(start, step, layout="%Y-%m-%d %H:%M:%S", zone=None):
    return pd.date_range(start, periods=N, freq=step, tz=zone).strftime(layout)


def found(**columns):
    pd.DataFrame({**columns, "volts": 0.5}).to_csv("in.csv", index=False)
    return time_columns(read_table(Path("in.csv"), Hints(header=True)))


JITTER = np.random.default_rng(0).uniform(-1, 1, N)
CLOCKS = {
    "seconds": 1714521600 + 60 * np.arange(N),
    "tenths": np.arange(N) / 10,
    "thirds, rounded": (np.arange(N) / 3).round(2),
    "jitter": (60 * np.arange(N) + 8 * JITTER).round(),
    "drift": np.cumsum(1.02 + 0.05 * JITTER),
    "ISO": dates("2024-05-01", "min"),
    "milliseconds": dates("2024-05-01", "20ms", "%Y-%m-%dT%H:%M:%S.%fZ"),
    "day first": dates("2024-01-01", "D", "%d/%m/%Y"),
    "month first": dates("2024-01-01", "D", "%m/%d/%Y"),
    "either first": dates("2024-01-01", "3h", "%m/%d/%y %I:%M %p"),
    "dots": dates("2024-01-01", "3h", "%d.%m.%Y %H:%M"),
    "words": dates("2024-04-20", "D", "%B %d, %Y"),
    "short words": dates("2024-04-20", "D", "%d-%b-%y"),
    "digits": dates("2024-01-01", "D", "%Y%m%d"),
    "past midnight": dates("2024-01-01 23:50", "min", "%H:%M"),
    "offsets": dates("2024-10-26 12:00", "h", "%Y-%m-%dT%H:%M%z", "Europe/Berlin"),
    "clock goes back": dates("2024-11-03", "15min", zone="America/Chicago"),
    "clock goes on": dates("2024-03-30 12:00", "h", zone="Europe/London"),
    "zone names": dates("2024-10-26 12:00", "h", "%Y-%m-%d %H:%M %Z", "Europe/Berlin"),
    "local days": dates("2024-03-01", "D", "%Y-%m-%d %H:%M%z", "Europe/London"),
    "working days": dates("2024-01-03", "B", "%Y-%m-%d"),
    "weeks": dates("2020-06-01", "7D", "%G-W%V"),
    "months": dates("2019-01-01", "MS", "%Y-%m"),
    "month ends": dates("2019-01-01", "ME", "%Y-%m-%d"),
    "month names": dates("2019-01-01", "MS", "%b %Y"),
    "months of a spreadsheet": dates("2019-01-01", "MS", "%b-%y"),
    "quarters": pd.period_range("2001Q1", periods=N, freq="Q").astype(str),
    "years": dates("1950-01-01", "YS", "%Y-%m-%d"),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_times_find_their_places(clock):
    [column] = found(time=np.asarray(CLOCKS[clock])[KEPT])
    assert_array_equal(column.line.positions, KEPT)
    assert column.line.stray is None


def test_a_time_may_take_several_columns():
    times = pd.date_range("2024-02-28", periods=N, freq="h")[KEPT]
    for columns in (
        {"Date": times.strftime("%d/%m/%Y"), "Time": times.strftime("%H:%M")},
        {"date": times.strftime("%Y-%m-%d"), "hour": times.hour},
        {"year": times.year, "month": times.month, "day": times.day, "hour": times.hour},
    ):
        assert_array_equal(found(**columns)[0].line.positions, KEPT)


def test_a_measured_time_is_no_axis():
    assert not found(age=np.arange(N), time=(200 + 30 * JITTER).round(1))
    assert not found(T=np.arange(N))


@pytest.mark.parametrize("clock", ["seconds", "ISO"])
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1), np.argsort(JITTER[KEPT])])
def test_skipped_rows_are_gaps_and_none_is_added(clock, rows, capsys):
    write_log(CLOCKS[clock], rows=rows)
    assert run("recover in.csv -o out.csv") == 0
    before, after = pd.read_csv("in.csv"), pd.read_csv("out.csv")
    assert after.time.equals(before.time)
    assert_allclose(after.volts, wave()[KEPT][rows], atol=0.01)
    assert "7 skipped rows" in capsys.readouterr().err


def test_the_time_column_can_be_named_or_ignored():
    def error(flags):
        assert run(f"recover in.csv -o out.npy --basis dct {flags}") == 0
        return np.abs(np.load("out.npy") - np.c_[KEPT, wave()[KEPT]]).max()

    write_log(np.arange(N), "depth")
    assert error("--time depth") < 0.01 < error("")
    write_log(np.arange(N))
    assert error("--bounds -1 1") < 0.01 < error("--time none")
    Path("in.csv").write_text(Path("in.csv").read_text().split("\n", 1)[1])
    assert error("") < 0.01


def test_a_missing_time_is_never_estimated():
    frame = pd.DataFrame({"time": CLOCKS["seconds"], "volts": wave(), "amps": 2 * wave()})
    frame.loc[[10, 20], "time"] = frame.loc[[10, 30], "volts"] = np.nan
    frame.to_csv("in.csv", index=False)
    for command in ("recover", "complete"):
        assert run(f"{command} in.csv -o out.csv") == 0
        after = pd.read_csv("out.csv")
        assert after.time.equals(frame.time)
        assert_allclose(after.volts, wave(), atol=0.05)
        assert run(f"{command} in.csv -o out.npy") == 0
        assert_array_equal(np.load("out.npy")[:, 0], frame.time)


def test_complete_follows_a_trend_in_time_and_reports_the_signals_error(capsys):
    line = np.arange(N) / 10
    volts = np.where(np.arange(N) % 9 == 4, np.nan, line)
    pd.DataFrame({"time": CLOCKS["seconds"], "volts": volts}).to_csv("in.csv", index=False)
    assert run("complete in.csv -o out.csv --json") == 0
    assert_allclose(pd.read_csv("out.csv").volts, line, atol=0.2)
    assert json.loads(capsys.readouterr().out)["baseline_rmse"] < 2 * line.std()


def test_a_repeated_row_shares_its_place(capsys):
    write_log(CLOCKS["ISO"], rows=np.r_[0:6, 5 : len(KEPT)])
    assert run("recover in.csv -o out.csv") == 0
    assert_allclose(pd.read_csv("out.csv").volts, wave()[np.r_[0:6, KEPT[5:]]], atol=0.01)
    assert "repeats a time in 1 row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (np.random.default_rng(0).exponential(size=N).cumsum(), "fits no regular grid"),
        (60 * np.arange(N) + 29 * (np.arange(N) == 5), "no regular grid, as at line 7"),
        (np.arange(N) + 10**12 * (np.arange(N) > 50), "1 hole too long"),
        (np.arange(N) // 4, "repeats a time in 42 rows"),
        ([f"tick {k}x" for k in range(N)], "cannot be read as times"),
    ],
)
def test_odd_times_are_named(times, warning, capsys):
    write_log(times)
    assert run("recover in.csv -o out.csv --basis dct") == 0
    assert warning in capsys.readouterr().err
    assert pd.read_csv("out.csv").volts.notna().sum() == len(KEPT)


@pytest.mark.parametrize("flags", ["", "--basis dct"])
def test_a_solve_of_every_column_resumes_on_the_grid(flags):
    write_log(np.arange(N))
    assert run(f"recover in.csv -o out.csv --time none --save rows.npz {flags}") == 0
    assert run("recover in.csv -o out.csv --resume rows.npz --save grid.npz") == 0
    assert_allclose(linbreg.load("grid.npz").x, wave(), atol=0.01)


@pytest.fixture
def sensors():
    whole = pd.DataFrame({f"s{k}": 10 ** (k % 4) * wave(k + 1) for k in range(12)})
    whole.mask(np.random.default_rng(0).random(whole.shape) < 0.15).assign(dead=np.nan).to_csv(
        "in.csv", index=False
    )
    return whole


def test_named_columns_are_separate_and_an_empty_one_stays(sensors, capsys):
    assert run("recover in.csv -o out.csv --time-limit 600") == 0
    after = pd.read_csv("out.csv")
    assert after.pop("dead").isna().all() and "column dead" in capsys.readouterr().err
    assert ((after - sensors).abs() / sensors.std()).max(axis=None) < 0.01


def test_columns_chooses_the_signals(sensors):
    assert run("recover in.csv -o out.csv --columns s0,s4:s5") == 0
    before, after, chosen = pd.read_csv("in.csv"), pd.read_csv("out.csv"), ["s0", "s4", "s5"]
    assert_allclose(after[chosen], sensors[chosen], atol=0.05)
    assert after.drop(columns=chosen).equals(before.drop(columns=chosen))


@pytest.mark.parametrize("mask", ["damage.png", "strokes.png", "damage.npy"])
def test_a_mask_of_the_damage(mask, capsys):
    whole = np.rint(128 + 100 * np.outer(wave(1, 20), wave(2, 24))).astype(np.uint8)
    damage = np.random.default_rng(0).random(whole.shape) < 0.1
    Image.fromarray(whole * ~damage).save("in.png")
    Image.fromarray(damage).save("damage.png")
    Image.fromarray(255 * np.dstack([damage | True, damage]).astype(np.uint8)).save("strokes.png")
    np.save("damage.npy", damage)
    run(f"recover in.png --mask {mask} -o out.npy --max-iter 1")
    assert "--invert-mask" in capsys.readouterr().err
    assert run(f"recover in.png --mask {mask} --invert-mask -o out.npy") == 0
    assert "--invert-mask" not in capsys.readouterr().err
    assert_allclose(np.load("out.npy"), whole, atol=2)


@pytest.mark.parametrize(
    ("axes", "kind"), [("CYX", "imagej"), ("ZCYX", "imagej"), ("TZCYX", "imagej"), ("CZYX", "ome")]
)
def test_the_channels_of_a_stack_stay_apart(axes, kind):
    rng = np.random.default_rng(0)
    stack = rng.random((2,) * (len(axes) - 2) + (8, 9), np.float32)
    dark = (slice(None),) * axes.index("C") + (1,)
    stack[dark] = 0
    gappy = np.where(rng.random(stack.shape) < 0.2, np.nan, stack)
    tifffile.imwrite("in.tif", gappy, metadata={"axes": axes}, **{kind: True})
    assert run("recover in.tif -o out.tif --plot out.png") == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == axes
        after = file.asarray()
    assert np.abs(after[dark]).max() < 1e-9  # Nothing has leaked from the other channel.
    assert_array_equal(np.where(np.isnan(gappy), np.nan, after), gappy)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--invert-mask", "needs --mask"),
        ("--time when", "--time: there is no column 'when'"),
        ("--columns amps", "no column 'amps'"),
        ("--columns time", "no numbers but its times"),
    ],
)
def test_a_mistake_is_one_line(flags, cause, capsys):
    write_log(np.arange(N))
    assert run(f"recover in.csv -o out.csv {flags}") == 2
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line
