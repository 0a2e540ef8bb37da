"""Time adelie on a saved lasso problem. It needs NumPy 1, so this runs in its own environment."""

import json
import sys
import time
import warnings

import adelie
import numpy as np
import scipy.sparse

with np.load(sys.argv[1]) as file:
    saved = dict(file)
A, b = saved["A"], saved["b"]
if "indptr" in saved:
    A = scipy.sparse.csc_matrix((A, saved["indices"], saved["indptr"]), (len(b), len(saved["x"])))
warnings.simplefilter("ignore")


def solve(tol: float, points: int, threads: int) -> np.ndarray:
    X = adelie.matrix.sparse(A, n_threads=threads) if "indptr" in saved else np.asfortranarray(A)
    path = saved["penalty"] / len(b) * np.geomspace(1, 30, points)[::-1]
    state = adelie.grpnet(
        X, adelie.glm.gaussian(b), lmda_path=path, tol=tol, n_threads=threads,
        intercept=False, early_exit=False, progress_bar=False,
    )  # fmt: skip
    return state.betas[-1].toarray().ravel()


def trial(**options: float) -> dict:
    start = time.perf_counter()
    x = solve(**options)
    seconds = time.perf_counter() - start
    error = np.linalg.norm(x - saved["x"]) / np.linalg.norm(saved["x"])
    return {"options": options, "seconds": seconds, "error": float(error)}


trials = []
for points in (1, 4):
    for tol in 10.0 ** -np.arange(10, 21, 2):
        trials.append(trial(tol=tol, points=points, threads=1))
        if trials[-1]["error"] <= saved["accuracy"]:
            break
best = min(trials, key=lambda t: (max(t["error"], saved["accuracy"]), t["seconds"]))
again = [trial(**best["options"] | {"threads": threads}) for threads in (1, 2, 1)]
print(json.dumps(min([best, *again], key=lambda t: t["seconds"])))
