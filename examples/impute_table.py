"""Fill the gaps of a noisy table in mixed units, and see whether to trust the result."""

import numpy as np

import linbreg

# Made-up people: six measurements, each of which follows height and build, with noise.
rng = np.random.default_rng(0)
height, build = rng.standard_normal((2, 400))
truth = np.column_stack(
    [
        1.70 + 0.09 * height,  # height, m
        171 + 10 * height + build,  # arm span, cm
        255 + 14 * height + 3 * build,  # foot, mm
        72 + 7 * height + 10 * build,  # weight, kg
        85 + 2 * height + 11 * build,  # waist, cm
        97 + 3 * height + 8 * build,  # chest, cm
    ]
)
truth += 0.2 * truth.std(axis=0) * rng.standard_normal(truth.shape)
hidden = rng.random(truth.shape) < 0.15
table = np.where(hidden, np.nan, truth)

imputation = linbreg.impute(table)  # a DataFrame works too, and keeps its labels
print(f"rank: {imputation.rank}")
# Both come from known entries that were held out, so they need no truth.
print(f"held-out RMSE: {imputation.holdout_rmse:.2f}")
print(f"held-out RMSE of column means: {imputation.baseline_rmse:.2f}")

errors = (imputation.filled - truth)[hidden]
print(f"RMSE in the gaps: {np.sqrt(np.mean(errors**2)):.2f}")
