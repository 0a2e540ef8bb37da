"""Complete a low-rank matrix from a fifth of its entries, and check the proof."""

import numpy as np

import linbreg

rng = np.random.default_rng(0)
truth = rng.standard_normal((300, 5)) @ rng.standard_normal((5, 200))
known = rng.random(truth.shape) < 0.2
M = np.where(known, truth, np.nan)

result = linbreg.complete(M)  # no rank and no step to choose
X = result.x.toarray()  # for a large matrix, use result.x.predict(rows, cols)
print(f"status: {result.status}")
print(f"rank: {result.x.rank}")
print(f"relative error: {np.linalg.norm(X - truth) / np.linalg.norm(truth):.1e}")

# No matrix with these known entries has a nuclear norm below the bound that y gives.
Y = result.y.toarray()
bound = np.sum(Y[known] * M[known]) / max(1, np.linalg.norm(Y, 2))
print(f"nuclear norm: {np.linalg.norm(X, 'nuc'):.3f}")
print(f"lower bound: {bound:.3f}")
