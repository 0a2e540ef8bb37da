"""The command line, as a user meets it: files, streams and exit status."""

import errno
import io
import json
import os
import re
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.lib import format as npy
from scipy import fft

import linbreg
from linbreg import plots
from linbreg.cli import main

RECOVER = ["recover", "gappy.npy", "-o", "out.npy"]


def sparse_in_dct(shape, nonzeros=4):
    """A signal with few DCT coefficients, and a mask that keeps about 60% of it."""
    rng = np.random.default_rng(0)
    coefficients = np.zeros(shape)
    coefficients.flat[rng.choice(coefficients.size, nonzeros, replace=False)] = 1.0
    return fft.idctn(coefficients, norm="ortho"), rng.random(shape) < 0.6


def error_of(path, truth):
    return np.linalg.norm(np.load(path) - truth) / np.linalg.norm(truth)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True)


@pytest.fixture(autouse=True)
def truth(tmp_path, monkeypatch):
    """Work in a folder that holds only gappy.npy, and return the whole signal."""
    monkeypatch.chdir(tmp_path)
    whole, known = sparse_in_dct(128)
    np.save("gappy.npy", np.where(known, whole, np.nan))
    return whole


@pytest.fixture
def refused(capsys):
    """Run a command that must fail in one line and change no file; return that line."""

    def contents():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def run(arguments):
        before = contents()
        assert main(arguments) == 2
        out, err = capsys.readouterr()
        assert out == ""
        assert err.startswith("linbreg: error: ") and err.count("\n") == 1
        assert contents() == before
        return err

    return run


@pytest.mark.parametrize(
    "arguments", [[], ["-h"], ["demo", "--help"], ["recover", "--help"], ["solve", "--help"]]
)
def test_help_has_examples(arguments, capsys):
    assert main(arguments) == 0
    assert "Example" in capsys.readouterr().out


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "linbreg", "--help")
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & {"scipy", "numba", "matplotlib", "pywt"}


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "shift_jis"])
def test_help_and_messages_print_in_any_encoding(encoding, monkeypatch):
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    monkeypatch.setattr(sys, "stdout", out)
    monkeypatch.setattr(sys, "stderr", err)
    for command in ("complete", "demo", "lp", "paper", "recover", "solve"):
        assert main([command, "--help"]) == 0
    assert out.buffer.getvalue().count(b"Usage:") == 6
    assert main(["recover", "ℓ₁😀.npy", "-o", "out.npy"]) == 2
    assert rb"l1\U0001f600.npy" in err.buffer.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize(("megabytes", "status"), [(100, 2), (150, 2), (230, 2), (2000, 0)])
def test_too_little_memory_for_blas_is_one_line(megabytes, status):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({megabytes} << 20,) * 2)"
    done = python("-c", f"{limit}; from linbreg.cli import main; exit(main({RECOVER}))")
    assert done.returncode == status
    assert Path("out.npy").exists() == (status == 0)
    if status:
        [line] = done.stderr.splitlines()
        assert "not enough memory" in line


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"linbreg {version('linbreg')}\n"


def test_a_mistake_sets_the_exit_status_of_the_process():
    done = python("-m", "linbreg", "recover")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("shape", [(128,), (16, 20), (6, 10, 12)])
def test_recover_fills_gaps_and_plots(shape, capsys):
    whole, known = sparse_in_dct(shape)
    np.save("gappy.npy", np.where(known, whole, np.nan))
    assert main([*RECOVER, "--tol", "1e-6", "--plot", "out.png"]) == 0
    assert error_of("out.npy", whole) < 1e-4
    assert imread("out.png").std() > 0
    assert sorted(os.listdir()) == ["gappy.npy", "out.npy", "out.png"]
    out, err = capsys.readouterr()
    assert out == ""
    assert "optimal" in err and "\x1b" not in err


@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_recover_with_a_mask(dtype):
    whole, known = sparse_in_dct(128)
    np.save("gappy.npy", np.where(known, whole, 99.0).astype(">f8"))
    np.save("known.npy", known.astype(dtype))
    assert main([*RECOVER, "--mask", "known.npy", "--tol", "1e-6"]) == 0
    assert error_of("out.npy", whole) < 1e-4


def test_recover_from_fourier_samples():
    steps = np.repeat([1.0, 3.0, -2.0, 2.0], 32)
    kept = np.random.default_rng(0).random(128) < 0.5
    kept[56:73] = True
    np.save("gappy.npy", kept * fft.fftshift(fft.fft(fft.ifftshift(steps), norm="ortho")))
    np.save("kept.npy", kept)
    flags = ["--mask", "kept.npy", "--measured", "fourier", "--basis", "haar", "--tol", "1e-6"]
    assert main([*RECOVER, *flags, "--plot", "out.svg"]) == 0
    assert error_of("out.npy", steps) < 1e-3
    assert "<svg" in Path("out.svg").read_text(encoding="utf-8")


def test_sigma_that_covers_the_data_gives_zero():
    assert main([*RECOVER, "--basis", "dct", "--sigma", "100", "--plot", "out.png"]) == 0
    assert not np.load("out.npy").any()


def test_json_is_alone_on_standard_output(truth, capsys):
    assert main([*RECOVER, "--json"]) == 0
    fields = json.loads(capsys.readouterr().out)
    assert fields["status"] == "optimal" and fields["converged"] is True
    assert fields["objective"] == pytest.approx(np.abs(fft.dct(truth, norm="ortho")).sum(), 1e-2)
    assert {"message", "residual", "gap", "iterations", "products", "seconds"} < set(fields)


@pytest.mark.parametrize(
    ("flags", "status"),
    [(["--max-iter", "1"], "iteration_limit"), (["--time-limit", "1e-9"], "time_limit")],
)
def test_a_limit_exits_1_and_still_writes(flags, status, capsys):
    assert main([*RECOVER, *flags, "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["status"] == status
    assert np.isfinite(np.load("out.npy")).all()


def test_ctrl_c_writes_the_best_point(monkeypatch, capsys):
    recover = linbreg.recover

    def interrupted(*arguments, **options):
        return recover(*arguments, callback=lambda _: signal.raise_signal(signal.SIGINT), **options)

    monkeypatch.setattr(linbreg, "recover", interrupted)
    assert main([*RECOVER, "--basis", "dct"]) == 1
    assert "stopped" in capsys.readouterr().err
    assert np.isfinite(np.load("out.npy")).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["recovr"], "recovr"),
        (["recover", "gappy.npy"], "--output"),
        (["recover", "absent.npy", "-o", "out.npy"], "absent.npy"),
        (["recover", ".", "-o", "out.npy"], "directory"),
        ([*RECOVER, "--nonsense"], "--nonsense"),
        ([*RECOVER, "--tol", "small"], "--tol"),
        ([*RECOVER, "--tol", "-1"], "tol"),
        ([*RECOVER, "--sigma", "-1"], "sigma"),
        ([*RECOVER, "--basis", "nonsense"], "nonsense"),
        ([*RECOVER, "--measured", "nonsense"], "nonsense"),
        ([*RECOVER, "--mask", "absent.npy"], "absent.npy"),
        (["demo", "-o", "gappy.npy"], "not a folder"),
        (["paper", "-o", "gappy.npy"], "not a folder"),
    ],
)
def test_a_mistake_is_one_line(arguments, cause, refused):
    np.save("out.npy", [1.0, 2.0])
    assert cause in refused(arguments)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "absent/out.npy"], "no folder"),
        (["-o", "."], "is a folder"),
        (["-o", "out.xyz"], ".npy"),
        (["-o", "out.jpg"], "write PNG"),
        (["-o", "out.wav"], "sample rate"),
        (["-o", "out.sgy"], "trace headers"),
        (["-o", "./gappy.npy"], "also an input"),
        (["-o", "out.npy", "--plot", "out.xyz"], ".png"),
        (["-o", "out.npy", "--plot", "absent/out.png"], "no folder"),
    ],
)
def test_outputs_are_checked_before_solving(flags, cause, refused, monkeypatch):
    monkeypatch.setattr(linbreg, "reconstruct", lambda *_, **__: pytest.fail("solved first"))
    assert cause in refused(["recover", "gappy.npy", *flags])


def test_unreadable_files_are_named(refused):
    good = Path("gappy.npy").read_bytes()
    for content, cause in [
        (b"", "not a .npy"),
        (b"1,2,3\n", "not a .npy"),
        (good[:7], "cut short"),
        (good[:-8], "cut short"),
        (good.replace(b"}", b"("), "damaged"),
    ]:
        Path("gappy.npy").write_bytes(content)
        line = refused(RECOVER)
        assert "gappy.npy" in line and cause in line
    np.save("gappy.npy", ["one", "two"])
    assert "not numbers" in refused(RECOVER)


@pytest.mark.parametrize("side", [10**6, 10**12])
def test_a_declared_shape_is_not_trusted(side, refused):
    with open("gappy.npy", "wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
        npy.write_array_header_1_0(stream, header)
    assert "the limit is" in refused(RECOVER)


def test_pickles_are_never_loaded(refused):
    class Trace:
        def __reduce__(self):
            return os.mkdir, ("unpickled",)

    np.save("gappy.npy", np.array([Trace()]), allow_pickle=True)
    assert "never unpickled" in refused(RECOVER)
    assert not Path("unpickled").exists()


def test_a_failed_write_keeps_the_earlier_output(refused, monkeypatch):
    def fill_the_disk(stream, *_, **__):
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    np.save("out.npy", [1.0, 2.0])
    monkeypatch.setattr(np, "save", fill_the_disk)
    assert "out.npy: No space" in refused(RECOVER)


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links and permission bits")
def test_replacing_an_output_keeps_its_link_and_mode(truth):
    Path("private.npy").touch(0o600)
    Path("out.npy").symlink_to("private.npy")
    assert main(RECOVER) == 0
    assert Path("out.npy").is_symlink()
    assert Path("private.npy").stat().st_mode & 0o777 == 0o600
    assert error_of("private.npy", truth) < 1e-2


def test_plots_show_the_result():
    result = linbreg.recover(np.load("gappy.npy"))
    np.testing.assert_array_equal(plots.solution(result).axes[0].lines[0].get_ydata(), result.x)
    figure = plots.convergence(result)
    assert [line.get_label() for line in figure.axes[0].lines] == ["residual", "gap"]
    assert figure.canvas.manager is None  # pyplot does not know it


@pytest.mark.parametrize(
    ("command", "first"),
    [
        ("recover", ["--output", "--mask", "--gap", "--missing", "--clipped", "--max-gap"]),
        ("complete", ["--output", "--discrete", "--missing"]),
        ("solve", ["--output", "--sigma", "--nonnegative"]),
        ("lp", ["--output", "--tol", "--time-limit"]),
    ],
)
def test_help_puts_the_main_options_first_and_each_under_a_heading(command, first, capsys):
    assert main([command, "--help"]) == 0
    panels = capsys.readouterr().out.split("Options:\n")[1].split("\n\n")
    flags = [re.findall(r"^  (?:-\w, )?(--[\w-]+)", panel, re.MULTILINE) for panel in panels]
    assert flags[0] == first and flags[-1] == ["--help"]
