"""Every kind of file that release 01f4040 saved opens whole, and predicts what it did then.

Only public import paths appear here, so that this file passes unchanged whatever moves inside.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from saved_samples import A, B, contents

import linbreg
import linbreg.cli

FOLDER = Path(__file__).parent / "saved" / "01f4040"
with np.load(FOLDER / "expected.npz") as archive:
    KEYS = [key.split(":") for key in archive]
NAMES = sorted({name for name, _ in KEYS})


def assert_as_it_was(result, name):
    now = contents(result)
    with np.load(FOLDER / "expected.npz") as archive:
        then = {key: archive[f"{name}:{key}"] for sample, key in KEYS if sample == name}
    for key, old in then.items():
        if old.dtype.kind in "fc":  # Estimates are inferred afresh, with this machine's rounding.
            slack = np.finfo(old.dtype).eps ** 0.4
            np.testing.assert_allclose(now[key], old, slack, 1e-9, err_msg=key, strict=True)
        else:
            assert now[key].tolist() == old.tolist(), key


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_opens_whole_and_can_be_saved_again(name, tmp_path):
    result = linbreg.load(FOLDER / f"{name}.npz")
    assert_as_it_was(result, name)
    result.save(tmp_path / "again.npz")
    assert_as_it_was(linbreg.load(tmp_path / "again.npz"), name)


def test_a_stopped_solve_goes_on():
    result = linbreg.basis_pursuit(A, B, warm_start=linbreg.load(FOLDER / "pursuit-stopped.npz"))
    assert result.converged
    np.testing.assert_allclose(result.x[[3, 11]], [1.5, -2], atol=1e-3)


@pytest.mark.filterwarnings("ignore:Nothing is known in row")
def test_an_imputation_is_a_warm_start():
    earlier = linbreg.load(FOLDER / "table-mixtures.npz")
    fit = linbreg.impute(np.where(earlier.stds > 0, np.nan, earlier.filled), warm_start=earlier)
    assert fit.converged and fit.holdout_rmse < 1.5 * earlier.holdout_rmse


@pytest.mark.parametrize("name", ["command-long", "command-exact"])
def test_the_command_predicts_by_the_saved_labels(name, tmp_path):
    output = tmp_path / "predicted.csv"
    words = ["complete", FOLDER / f"{name}.npz", "--predict", FOLDER / "pairs.csv"]
    assert linbreg.cli.main([*map(str, words), "-o", str(output)]) == 0
    now, then = pd.read_csv(output), pd.read_csv(FOLDER / f"{name}.csv")
    assert now.iloc[:, :2].equals(then.iloc[:, :2])
    np.testing.assert_allclose(now.iloc[:, 2:], then.iloc[:, 2:], rtol=1e-5)
