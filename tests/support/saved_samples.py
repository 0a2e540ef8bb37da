"""A sample of every kind of saved result, and all that a program can read from one.

To keep the samples of a release, run this with that release installed:

    python tests/support/saved_samples.py tests/saved/RELEASE

`expected.npz` then holds what each result said before it was saved, in plain arrays.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

import linbreg
import linbreg.cli
from linbreg.regularizers import TotalVariation

FIELDS = {
    "Result": "x y q outliers sigma status converged message objective residual gap iterations "
    "products seconds history",
    "Reconstruction": "x image holdout_rmse baseline_rmse model status converged gap",
    "Imputation": "filled stds column_rmse holdout_rmse baseline_rmse rank status converged",
}
A = np.cos(np.outer(np.arange(1, 13), np.arange(20)) ** 1.5)
B = A[:, [3, 11]] @ [1.5, -2.0]
PAIRS = "user,film\nu0,f0\nu1,f1\nu2,f5\nu7,f2\n"


def contents(result):
    """The public fields as plain arrays, by names such as `filled.price`."""
    fields = {name: getattr(result, name) for name in FIELDS[type(result).__name__].split()}
    if isinstance(result, linbreg.Imputation):
        table = result.filled
        if isinstance(table, pd.DataFrame):
            rows, cols = table.index[:8], table.select_dtypes("number").columns[-1]
        else:
            rows, cols = np.arange(8), table.shape[1] - 1
        fields |= {"predict": result.predict(rows, cols), "std": result.std(rows, cols)}
    return dict(_flattened("", fields))


def _flattened(name, value):
    if (parts := _parts(value)) is not None:
        yield f"{name}type", np.array(type(value).__name__)
        for key, part in parts.items():
            yield from _flattened(f"{name}{key}.", part)
    else:
        array = np.asarray(value)
        yield name[:-1], array if array.dtype.kind in "biufc" else _as_text(array)


def _as_text(array):
    return np.where(pd.isna(array), "", array.astype(str))


def _parts(value):
    if isinstance(value, dict):
        return value
    if isinstance(value, linbreg.LowRank):
        return {"u": value.u, "s": value.s, "vt": value.vt}
    if scipy.sparse.issparse(value):
        return {"entries": value.toarray()}
    if isinstance(value, np.recarray):
        return {name: value[name] for name in value.dtype.names}
    if isinstance(value, pd.Series):
        return {"index": list(map(str, value.index)), "values": value.to_numpy()}
    if hasattr(value, "columns"):  # pandas or polars
        columns = {name: value[name].to_numpy() for name in value.columns}
        return columns | {"index": list(map(str, getattr(value, "index", [])))}
    if hasattr(value, "coords"):
        return {"values": value.values, "dims": value.dims} | {
            name: labels.values for name, labels in value.coords.items()
        }
    return None


def solves(rng):
    noisy = B + 0.05 * rng.standard_normal(12)
    yield "pursuit-auto", linbreg.basis_pursuit(A, noisy, sigma="auto")
    yield "pursuit-columns", linbreg.basis_pursuit(A, np.c_[B, noisy], sigma=[0, 0.2])
    yield "pursuit-complex", linbreg.basis_pursuit(A.astype("c8"), (1j * B).astype("c8"))
    yield "pursuit-labelled", linbreg.basis_pursuit(pd.DataFrame(A).add_prefix("x"), B)
    yield "pursuit-stopped", linbreg.basis_pursuit(A, B, callback=lambda now: now.iteration > 2)
    yield "pursuit-smoothed", linbreg.basis_pursuit(A, B, method="alb", mu=20, tol=1e-2)
    yield "total-variation", linbreg.solve(TotalVariation(20), A, A @ np.repeat([1, 3], 10))
    yield "recover", linbreg.recover(_gappy(np.cos(np.arange(32) / 3), rng), basis="db2")
    matrix = np.outer(rng.random(12) + 1, rng.random(10) + 1)
    yield "complete", linbreg.complete(_gappy(matrix, rng))
    yield "robust-pca", linbreg.robust_pca(matrix + 9 * (rng.random(matrix.shape) < 0.03))
    yield "lp-optimal", linbreg.linprog([-1, -2], [[1, 1]], [4], [[1, -1]], [1])
    yield "lp-infeasible", linbreg.linprog([1], [[1]], [-4])
    yield "lp-unbounded", linbreg.linprog([-1], [[-1]], [4])


def reconstructions(rng):
    wave = np.sin(np.arange(120) / 3)
    yield "signal", linbreg.reconstruct(_gappy(wave, rng))
    days = pd.date_range("2024-01-01", periods=120)
    log = pd.DataFrame(_gappy(np.c_[wave, wave**2], rng), days, ["heat", "power"])
    yield "signal-labelled", linbreg.reconstruct(log)
    i, j = np.mgrid[-1:1:16j, -1:1:16j]
    colours = np.dstack([i, j, i * j]).astype("f4")
    yield "photo", linbreg.reconstruct(colours, rng.random(i.shape) < 0.7, channel_axis=-1)
    images = (i**2 + j**2 < 0.6) * np.array([2 + i, 2 + 1j * j])
    axes = (1, 2)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, axes), norm="ortho"), axes)
    kspace[:, [1, 3, 12, 14]] = 0
    yield "kspace", linbreg.reconstruct(kspace[0], measured="fourier")
    yield "kspace-coils", linbreg.reconstruct(kspace, measured="fourier", channel_axis=0)


def imputations(rng):
    import polars
    import xarray

    table = _gappy(rng.standard_normal((30, 2)) @ rng.standard_normal((2, 4)), rng)
    yield "table", linbreg.impute(table)
    yield "table-masked", linbreg.impute(np.ma.masked_invalid(table.astype("f4")))
    yield "table-polars", linbreg.impute(polars.DataFrame(table, list("abcd"), nan_to_null=True))
    labelled = xarray.DataArray(table, {"probe": list("abcd")}, ("run", "probe"))
    yield "table-xarray", linbreg.impute(labelled)

    shop, size = rng.integers(0, 30, 150), rng.integers(1, 6, 150)
    survey = pd.DataFrame({"kind": np.where(size > 3, "large", "small"), "rooms": size})
    survey["shop"] = [f"shop {k}" for k in shop]
    survey["price"] = rng.normal(0, 5, 30)[shop] + size + 0.1 * rng.standard_normal(150)
    survey = survey.mask(rng.random(survey.shape) < 0.1)
    survey.insert(0, "id", np.arange(150))
    yield "table-categories", linbreg.impute(survey, discrete=True)

    t = rng.uniform(-2, 2, 200)
    curve = np.c_[t, t**2, np.sin(2 * t)] + 0.05 * rng.standard_normal((200, 3))
    yield "table-mixtures", linbreg.impute(_gappy(curve, rng, 0.1))
    vast = np.exp(np.outer(2 * t[:60], [1, 2, -1]) + 0.05 * rng.standard_normal((60, 3)))
    yield "table-logarithms", linbreg.impute(_gappy(vast, rng, 0.1))

    hours = pd.date_range("2024-03-28", periods=144, freq="h", tz="UTC")
    series = np.c_[np.sin(np.arange(144) * np.pi / 12), rng.standard_normal(144).cumsum()]
    series = _gappy(series + 0.05 * rng.standard_normal(series.shape), rng, 0.1)
    yield "table-ordered", linbreg.impute(pd.DataFrame(series, hours, ["sun", "level"]))

    stars = 3 + np.outer(rng.standard_normal(100), rng.standard_normal(60))
    stars = stars.round().clip(1, 5) * (rng.random(stars.shape) < 0.09)
    yield "ratings", linbreg.impute(scipy.sparse.coo_array(stars))


def _gappy(whole, rng, share=0.2):
    return np.where(rng.random(whole.shape) < share, np.nan, whole)


def _write_from_the_command_line(folder):
    """Only these files hold the labels of a list of ratings. The predictions are kept beside."""
    cells = [(i, j) for i in range(12) for j in range(8) if (i - j) % 5]
    lines = [f"u{i},f{j},{(1 + i / 8) * (1 + j / 4)}\n" for i, j in cells]
    ratings, pairs = folder / "ratings.csv", folder / "pairs.csv"
    ratings.write_text("user,film,stars\n" + "".join(lines))
    pairs.write_text(PAIRS)
    for name, flags in {"command-long": [], "command-exact": ["--exact"]}.items():
        saved, predicted = folder / f"{name}.npz", folder / f"{name}.csv"
        words = [
            "complete",
            ratings,
            "--long",
            "--save",
            saved,
            "--predict",
            pairs,
            "-o",
            predicted,
        ]
        assert linbreg.cli.main([*map(str, words), *flags]) == 0
        yield name, linbreg.load(saved)


def write(folder):
    folder.mkdir()  # Samples are never rewritten.
    results = {}
    for kind in (solves, reconstructions, imputations):
        for name, result in kind(np.random.default_rng(0)):
            result.save(folder / f"{name}.npz")
            results[name] = result
    results.update(_write_from_the_command_line(folder))
    expected = {
        f"{name}:{key}": value
        for name, result in results.items()
        for key, value in contents(result).items()
    }
    np.savez_compressed(folder / "expected.npz", **expected)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
