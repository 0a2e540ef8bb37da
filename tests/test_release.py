"""Programs written against release 0.1.0 keep working. Names may be added, but none may go.

Only public import paths appear here, so that this file passes unchanged whatever moves inside.
"""

import inspect
import json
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
STATUSES = "optimal infeasible unbounded iteration_limit time_limit stopped diverged"
METHODS = "auto bregman lb alb alb-restart bb lbfgs newton"
HISTORY = "objective residual gap products seconds"
RESULT_KEYS = f"status converged message iterations {HISTORY}"
IMPUTATION_KEYS = "status converged rank holdout_rmse baseline_rmse"

SOLVING = "-o --output --tol --max-iter --time-limit --plot --json --save --resume"
TEXT = "--delimiter --decimal --encoding --header --no-header"
FLAGS = {
    "": "--version solve recover complete lp demo paper",
    "solve": f"{SOLVING} {TEXT} --sigma --nonnegative --scheduler",
    "recover": f"{SOLVING} {TEXT} --mask --measured --basis --bounds --sigma",
    "complete": f"{SOLVING} {TEXT} --columns --exact --long --predict",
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
    exported |= {"ConvergenceWarning", "Imputation", "Status", "regularizers"}
    assert exported <= set(linbreg.__all__) and isinstance(linbreg.__version__, str)
    assert issubclass(linbreg.ConvergenceWarning, UserWarning)
    for module, name in {tuple(name.split(".")[:2]) for name in SIGNATURES if "." in name}:
        if module.islower():
            assert name in __import__(f"linbreg.{module}", fromlist=[name]).__all__
    for status in STATUSES.split():
        assert linbreg.Status[status.upper()] == status


@pytest.mark.parametrize("name", CALLS)
def test_every_function_takes_every_option(name):
    solve, given = getattr(linbreg, name), CALLS[name]
    options = {"method": "auto", "mu": None, "tau": None, "tol": 1e-2, "max_iter": 5000}
    options |= {"time_limit": 600, "callback": lambda now: False, "progress": False}
    assert solve(*given, warm_start=solve(*given), **options).converged


@pytest.mark.parametrize("method", METHODS.split())
def test_methods_keep_their_names(method):
    np.testing.assert_allclose(linbreg.basis_pursuit(A, B, method=method).x, [0, 0, 1], atol=1e-2)


def test_results_keep_their_fields():
    seen = []
    result = linbreg.basis_pursuit(A, B, callback=seen.append)
    assert isinstance(result, linbreg.Result) and isinstance(result.status, linbreg.Status)
    assert not lacking(result, f"x y history {RESULT_KEYS}")
    assert type(result.x) is type(result.y) is np.ndarray
    assert not lacking(result.history, HISTORY) and len(result.history) == result.iterations
    assert not lacking(seen[0], f"x y iteration {HISTORY}")
    assert not lacking(linbreg.complete(*CALLS["complete"]).x, "u s vt rank shape")
    assert not lacking(linbreg.impute(TABLE), f"filled {IMPUTATION_KEYS}")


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
    imputes = line.startswith("complete") and "--exact" not in line
    assert set(printed) >= set((IMPUTATION_KEYS if imputes else RESULT_KEYS).split())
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
    assert run.returncode == 0 and run.stdout.startswith(b"linbreg ")
