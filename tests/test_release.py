"""Programs written against a release keep working. Names may be added, but none may go.

The releases 05fe5c9 and 01f4040 are pinned. Both gave their version as 0.1.0.
Only public import paths appear here, so that this file passes unchanged whatever moves inside.
"""

import inspect
import json
import pickle
import re
import subprocess
import sys
import warnings
from functools import reduce

import numpy as np
import pytest

import linbreg
import linbreg.cli

SIGNATURES = {
    "basis_pursuit": "A, b, *, sigma=0.0, weights=None, bounds=None, groups=None, **options",
    "solve": "J, A, b, *, sigma=0.0, bounds=None, **options",
    "recover": "data, mask=None, *, measured='samples', basis='dct', sigma=0.0, bounds=None, **o",
    "complete": "M, *, sigma=0.0, **options",
    "impute": "table, *, seed=0, **options",
    "linprog": "c, A_ub=None, b_ub=None, A_eq=None, b_eq=None, bounds=(0, None), **options",
    "load": "path",
    "Result": "*, x, y, status, message, objective, residual, gap, iterations, products, seconds, "
    "history",
    "Result.save": "self, path",
    "Imputation.predict": "self, rows, cols",
    "Imputation.save": "self, path",
    "LowRank": "u, s, vt",
    "LowRank.predict": "self, rows, cols",
    "LowRank.toarray": "self",
    "regularizers.L1": "weights=None",
    "regularizers.Group": "groups, weights=None",
    "regularizers.Linear": "c",
    "regularizers.Nuclear": "shape",
    **{f"regularizers.{J}.prox": "self, v, step" for J in ("L1", "Group", "Linear", "Nuclear")},
    "sklearn.BasisPursuit": "sigma='auto', *, fit_intercept=True, positive=False, tol=1e-4, "
    "max_iter=None",
    "sklearn.BasisPursuit.fit": "self, X, y",
    "sklearn.BasisPursuit.predict": "self, X",
    "sklearn.LowRankImputer": "*, tol=1e-2, random_state=0",
    "sklearn.LowRankImputer.fit": "self, X, y=None",
    "sklearn.LowRankImputer.transform": "self, X",
    "spgl1.spg_bp": "A, b, **kwargs",
    "spgl1.spg_bpdn": "A, b, sigma, **kwargs",
    "spgl1.spg_mmv": "A, B, sigma=0, **kwargs",
    "plots.convergence": "result",
    "plots.solution": "result",
    "cli.main": "argv=None",
}
# What 01f4040 added. Each of these still takes every call that the table above allows.
SIGNATURES |= {
    "impute": "table, *, ordered=None, discrete=False, seed=0, **options",
    "path": "A, b, *, unbiased=False, seed=0, weights=None, bounds=None, groups=None, **options",
    "reconstruct": "data, mask=None, *, measured='samples', channel_axis=None, seed=0, "
    "sigma=None, **options",
    "robust_pca": "M, *, weight=None, sigma=0.0, **options",
    "Result": SIGNATURES["Result"] + ", sigma=None, q=None, outliers=None",
    "Path": "*, sigmas, x, holdout_rmse, best",
    "Imputation.std": "self, rows, cols",
    "Reconstruction.save": "self, path",
    "regularizers.Analysis": "L, J=None",
    "regularizers.TotalVariation": "shape",
    **{f"regularizers.{J}.prox": "self, v, step" for J in ("Analysis", "TotalVariation")},
    "sklearn.BasisPursuit.fit": "self, X, y, sample_weight=None",
    "sklearn.LowRankImputer": "*, tol=1e-2, random_state=0, discrete=False",
    "spgl1.norm_l1nn_dual": "x, weights",
    "spgl1.norm_l1nn_primal": "x, weights",
    "spgl1.norm_l1nn_project": "x, weights, tau",
    "spgl1.norm_l12nn_dual": "g, x, weights",
    "spgl1.norm_l12nn_primal": "g, x, weights",
    "spgl1.norm_l12nn_project": "g, x, weights, tau",
    "spgl1.oneprojector": "b, d, tau",
    "spgl1.spg_lasso": "A, b, tau, **kwargs",
    "spgl1.lsqr": "m, n, Aprod, b, damp, atol, btol, conlim, itnlim, show",
    "spgl1.spgl1": "A, b, tau=0, sigma=0, x0=None, fid=None, verbosity=0, iter_lim=None, "
    "n_prev_vals=3, bp_tol=1e-6, ls_tol=1e-6, opt_tol=1e-4, dec_tol=1e-4, step_min=1e-16, "
    "step_max=1e5, active_set_niters=np.inf, subspace_min=False, iscomplex=False, "
    "max_matvec=np.inf, weights=None, project=None, primal_norm=None, dual_norm=None",
}
# In the order of their values, from 1 and from 0.
SPGL1_EXITS = (
    "ROOT_FOUND BPSOL_FOUND LEAST_SQUARES OPTIMAL ITERATIONS LINE_ERROR SUBOPTIMAL_BP "
    "MATVEC_LIMIT ACTIVE_SET"
)
SPGLINE_EXITS = "CONVERGED_spgline ITERATIONS_spgline NODESCENT_spgline"
STATUSES = "optimal infeasible unbounded iteration_limit time_limit stopped diverged"
METHODS = "auto bregman lb alb alb-restart bb lbfgs newton"
HISTORY = "objective residual gap products seconds"
RESULT_KEYS = f"status converged message iterations sigma {HISTORY}"
RECONSTRUCTION_KEYS = "status converged gap holdout_rmse baseline_rmse model"
IMPUTATION_KEYS = "status converged rank holdout_rmse baseline_rmse column_rmse"

SOLVING = "-o --output --tol --max-iter --time-limit --plot --json --save --resume"
TEXT = "--delimiter --decimal --encoding --header --no-header"
FLAGS = {
    "": "--version solve recover complete lp demo paper",
    "solve": f"{SOLVING} {TEXT} --sigma --nonnegative --scheduler --names",
    "recover": f"{SOLVING} {TEXT} --mask --measured --basis --bounds --sigma "
    "--gap --invert-mask --grow --columns --time --channel-axis",
    "complete": f"{SOLVING} {TEXT} --columns --exact --long --predict "
    "--discrete --missing --errors --ordered --no-ordered --robust --distrusted --replace",
    "lp": SOLVING,
    "demo": "-o --output",
    "paper": "-o --output --quick",
}

A, B = np.array([[1.0, 0, 1], [0, 1, 1]]), np.ones(2)
TABLE = np.outer(np.arange(1.0, 13), [1, 2, -1])
TABLE[3, 1] = np.nan
MODEL = "NAME m\nROWS\n N c\n {} r\nCOLUMNS\n x c -1 r 1\nRHS\n b r {}\nENDATA\n"
CALLS = {
    "basis_pursuit": (A, B),
    "solve": (linbreg.regularizers.L1(), A, B),
    "recover": ([1, np.nan, 3, 4],),
    "complete": ([[1, 2], [2, np.nan]],),
    "impute": (TABLE,),
    "linprog": ([-1, -2], [[1, 1]], [4]),
    "reconstruct": ([1, 2, np.nan, 4, 5],),
    "robust_pca": (np.outer([1.0, 2, 3], [1, 2, 3]),),
}


def lacking(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    now = inspect.signature(reduce(getattr, name.split("."), linbreg)).parameters
    for place, old in enumerate(then.values()):
        if old.kind == old.VAR_KEYWORD:
            assert any(new.kind == new.VAR_KEYWORD for new in now.values())
            continue
        new = now[old.name]
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD)
        assert old.kind == old.KEYWORD_ONLY or list(now).index(old.name) == place
        assert old.default is old.empty or new.default == old.default
    for new in (now[added] for added in now.keys() - then.keys()):
        assert new.default is not new.empty or new.kind in (new.VAR_KEYWORD, new.VAR_POSITIONAL)


def test_names_are_exported_and_modules_import():
    exported = {name for name in SIGNATURES if "." not in name}
    exported |= {"ConvergenceWarning", "Imputation", "Reconstruction", "Status", "regularizers"}
    assert exported <= set(linbreg.__all__) and isinstance(linbreg.__version__, str)
    assert issubclass(linbreg.ConvergenceWarning, UserWarning)
    for module, name in {tuple(name.split(".")[:2]) for name in SIGNATURES if "." in name}:
        if module.islower():
            assert name in __import__(f"linbreg.{module}", fromlist=[name]).__all__
    for status in STATUSES.split():
        assert linbreg.Status[status.upper()] == status
    for first, exits in ((1, SPGL1_EXITS), (0, SPGLINE_EXITS)):
        for value, name in enumerate(exits.split(), first):
            assert f"EXIT_{name}" in linbreg.spgl1.__all__
            assert getattr(linbreg.spgl1, f"EXIT_{name}") == value


@pytest.mark.parametrize("name", ["basis_pursuit", "impute", "Result", "LowRank", "Status"])
def test_names_survive_pickle(name):
    """A pool of processes sends functions and results this way."""
    assert pickle.loads(pickle.dumps(getattr(linbreg, name))) is getattr(linbreg, name)


@pytest.mark.parametrize("name", CALLS)
def test_every_function_takes_every_option(name):
    solve, given = getattr(linbreg, name), CALLS[name]
    options = {"method": "auto", "mu": None, "tau": None, "tol": 1e-2, "max_iter": 5000}
    options |= {"time_limit": 600, "callback": lambda now: False, "progress": False}
    assert solve(*given, warm_start=solve(*given), **options).converged


def test_path_takes_every_option_but_a_warm_start():
    options = {"method": "auto", "mu": None, "tau": None, "tol": 1e-2, "max_iter": 5000}
    options |= {"time_limit": 600, "callback": lambda now: False, "progress": False}
    found = linbreg.path(TABLE[4:], TABLE[4:, 1], **options)
    assert isinstance(found, linbreg.Path) and isinstance(found.best, int)
    assert found.x.shape == (3, len(found.sigmas)) == (3, len(found.holdout_rmse))


def test_arguments_keep_their_words():
    assert linbreg.basis_pursuit(TABLE[4:], TABLE[4:, 1], sigma="auto").converged
    assert linbreg.basis_pursuit(A, np.c_[B, B], groups="rows").converged
    for basis in ("dct", "tv", "haar", "db4"):
        assert linbreg.recover(np.arange(16.0), np.arange(16) != 5, basis=basis).converged


@pytest.mark.parametrize("method", METHODS.split())
def test_methods_keep_their_names(method):
    np.testing.assert_allclose(linbreg.basis_pursuit(A, B, method=method).x, [0, 0, 1], atol=1e-2)


def test_results_keep_their_fields():
    seen = []
    result = linbreg.basis_pursuit(A, B, callback=seen.append)
    assert isinstance(result, linbreg.Result) and isinstance(result.status, linbreg.Status)
    assert not lacking(result, f"x y q outliers history {RESULT_KEYS}")
    assert type(result.x) is type(result.y) is np.ndarray
    assert not lacking(result.history, HISTORY) and len(result.history) == result.iterations
    assert not lacking(seen[0], f"x y iteration {HISTORY}")
    assert not lacking(linbreg.complete(*CALLS["complete"]).x, "u s vt rank shape")
    assert not lacking(linbreg.impute(TABLE), f"filled stds {IMPUTATION_KEYS}")
    assert not lacking(linbreg.reconstruct(*CALLS["reconstruct"]), f"x image {RECONSTRUCTION_KEYS}")


def test_estimators_and_spgl1_keep_their_fields():
    regressor = linbreg.sklearn.BasisPursuit(fit_intercept=False).fit(A, B)
    assert not lacking(regressor, "coef_ intercept_ sigma_ gap_ n_iter_")
    imputer = linbreg.sklearn.LowRankImputer().fit(TABLE)
    assert not lacking(imputer, "rank_ holdout_rmse_ baseline_rmse_")
    _, _, _, info = linbreg.spgl1.spg_bp(A, B)
    keys = "tau rnorm rgap gnorm stat niters nprodA nprodAt n_newton time_project time_matprod"
    assert set(info) >= {*keys.split(), "niters_lsqr", "time_total", "xnorm1", "rnorm2", "lambdaa"}


def test_a_solve_that_falls_short_warns_at_the_callers_line():
    with warnings.catch_warnings(record=True, action="always") as caught:
        linbreg.basis_pursuit([[1.0], [1.0]], [1, 2])
    assert [(w.category, w.filename) for w in caught] == [(linbreg.ConvergenceWarning, __file__)]


@pytest.mark.parametrize("command", FLAGS)
@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_commands_keep_their_flags(command, flag, capsys):
    assert linbreg.cli.main([*command.split(), flag]) == 0
    listing = capsys.readouterr().out.partition("Options:")[2]
    entries = re.findall(r"^  ([\w-]+(?:(?:,| /) [\w-]+)*)", listing, re.MULTILINE)
    assert set(FLAGS[command].split()) <= set(re.split(r"[,/ ]+", " ".join(entries)))


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    signal = np.cos(np.arange(32) / 3)
    arrays = {"A": A, "b": B, "twice": np.ones((2, 1)), "apart": [1.0, 2], "table": TABLE}
    for name, array in (arrays | {"signal": signal, "mask": np.arange(32) % 5 > 0}).items():
        np.save(name, array)
    for name, row in {"good": ("L", 4), "infeasible": ("L", -4), "unbounded": ("G", 4)}.items():
        (tmp_path / f"{name}.mps").write_text(MODEL.format(*row))


@pytest.mark.parametrize(
    ("line", "exit_status", "status"),
    [
        ("solve A.npy b.npy -o x.npy --sigma 0.1 --nonnegative --tol 1e-3", 0, "optimal"),
        ("solve twice.npy apart.npy -o x.npy --max-iter 9999 --time-limit 600", 1, "infeasible"),
        ("recover signal.npy --mask mask.npy -o x.npy --basis tv --bounds -1 1", 0, "optimal"),
        ("recover signal.npy --mask mask.npy -o x.npy --max-iter 1", 1, "iteration_limit"),
        ("recover signal.npy -o x.npy --measured fourier --save kept.npz", 0, "optimal"),
        ("recover signal.npy --mask mask.npy -o x.npy --grow 1 --sigma 0.01", 0, "optimal"),
        ("solve A.npy b.npy -o x.npy --sigma auto", 0, "optimal"),
        ("complete table.npy -o x.npy --robust", 0, "optimal"),
        ("complete table.npy -o x.npy --discrete --no-ordered --errors e.npy", 0, "optimal"),
        ("complete table.npy -o x.npy", 0, "optimal"),
        ("complete table.npy -o x.npy --exact", 0, "optimal"),
        ("lp good.mps -o x.csv", 0, "optimal"),
        ("lp infeasible.mps", 1, "infeasible"),
        ("lp unbounded.mps", 1, "unbounded"),
    ],
)
def test_json_keys_and_exit_statuses(inputs, capsys, line, exit_status, status):
    assert linbreg.cli.main([*line.split(), "--json"]) == exit_status
    printed = json.loads(capsys.readouterr().out)
    keys = RESULT_KEYS
    if line.startswith("complete") and "--exact" not in line:
        keys = f"{IMPUTATION_KEYS} columns"
    if line.startswith("recover") and "--basis" not in line:
        keys = f"{RESULT_KEYS} {RECONSTRUCTION_KEYS}"
    assert set(printed) >= set(keys.split())
    assert (printed["status"], printed["converged"]) == (status, exit_status == 0)


@pytest.mark.parametrize(
    "line", ["solve absent.npy b.npy -o x.npy", "solve A.npy b.npy", "lp A.npy", "lp --no", "no"]
)
def test_bad_input_exits_with_2_and_one_line(inputs, capsys, line):
    assert linbreg.cli.main(line.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.startswith("linbreg: error: ") and err.count("\n") == 1


def test_ctrl_c_before_any_answer_exits_with_130(inputs, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(np, "isfinite", interrupt)  # Every input is checked with it.
    assert linbreg.cli.main(["solve", "A.npy", "b.npy", "-o", "x.npy"]) == 130


def test_the_package_runs_as_a_module():
    run = subprocess.run([sys.executable, "-m", "linbreg", "--version"], capture_output=True)
    assert run.returncode == 0 and run.stdout.split() == [b"linbreg", linbreg.__version__.encode()]


def test_the_version_is_later_than_that_of_the_pinned_releases():
    assert tuple(map(int, linbreg.__version__.split(".")[:3])) > (0, 1, 0)
