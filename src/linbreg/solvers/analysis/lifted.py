"""J(Lx) as min J(u) subject to linear equations, so that every Bregman method applies to it.

The unknowns are x, z = Lx/‖L‖ and the noise e, and the equations are

    A·x + a·e = b,    L·x/‖L‖ − z = 0,    where a is the length of A's rows.

All are held as real numbers, a complex one as a pair, since x may be real where b or z is not.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from linbreg.core.dual import Point
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, Matrix, as_real, double
from linbreg.linalg.batch import length, norm, ratio
from linbreg.operators.base import Operator
from linbreg.operators.sparse import Sparse
from linbreg.operators.wrappers import on_pairs
from linbreg.regularizers.base import HasProxJacobian, Regularizer, blurred
from linbreg.solvers.analysis.criteria import AnalysisCriteria


class Lifted(Operator):
    """The equations, and the way between their unknowns and the user's."""

    dtype = np.dtype(float)

    def __init__(self, problem: Problem, criteria: AnalysisCriteria) -> None:
        self.A, self.J, self.criteria, self.tally = problem.A, criteria.J, criteria, problem.A.tally
        A, L = self.A, self.J.L
        self.x_type = np.dtype(complex if problem.complex_x else float)
        self.y_type, self.z_type = problem.b.dtype, np.result_type(self.x_type, L.dtype)
        m, n, p = (
            size * kind.itemsize // 8
            for size, kind in zip(
                (*A.shape, L.shape[0]), (self.y_type, self.x_type, self.z_type), strict=True
            )
        )
        self.m, self.cuts, self.noisy = m, (n, n + p), bool(problem.sigma.any())
        self.shape = (m + p, n + p + m * self.noisy)
        self.a, self.c = np.sqrt(A.row_squares.mean()) or 1.0, L.norm_squared**-0.5

    def parts(self, u: Array) -> tuple[Array, Array, Array]:
        x, z, e = (np.ascontiguousarray(part) for part in np.split(u, self.cuts, axis=1))
        return x.view(self.x_type), z.view(self.z_type), e

    def sides(self, w: Array) -> tuple[Array, Array]:
        data, link = (np.ascontiguousarray(part) for part in np.split(w, [self.m], axis=1))
        return data.view(self.y_type), link.view(self.z_type)

    def forward(self, u: Array) -> Array:
        x, z, e = self.parts(u)
        data = as_real(self.A.forward(x).astype(self.y_type)) + (self.a * e if self.noisy else 0.0)
        return np.hstack([data, as_real(self.c * self.J.L.forward(x) - z)])

    def adjoint(self, w: Array) -> Array:
        y, link = self.sides(w)
        on_x = self.A.adjoint(y) + self.c * self.J.L.adjoint(link)
        return np.hstack([as_real(on_x), as_real(-link), self.a * w[:, : self.m * self.noisy]])

    def stored(self) -> Operator:
        """As a matrix, where A and L are matrices or it is small. Otherwise as it is."""
        A, L = self.A.matrix, self.J.L.matrix
        if A is None or L is None or not self.x_type == self.y_type == self.z_type:
            if not self.can_be_factorised:
                return self
            matrix = self.written_out
        else:
            A, L = (
                scipy.sparse.csr_array(M if self.x_type.kind != "c" else on_pairs(M))
                for M in (A, L)
            )
            noise = self.a * scipy.sparse.eye_array(self.m, self.m * self.noisy)
            eye = scipy.sparse.eye_array(L.shape[0])
            matrix = scipy.sparse.block_array([[A, None, noise], [self.c * L, -eye, None]])
        stored = Sparse(scipy.sparse.csc_array(matrix))
        stored.tally = self.tally
        return stored

    def problem(self, source: Problem) -> Problem:
        """Each lifted J has one σ, so `source` must be a single problem if it has noise."""
        b = np.pad(as_real(source.b), ((0, 0), (0, self.shape[0] - self.m)))
        J = (_PartsWithJacobian if isinstance(self.J.inner, HasProxJacobian) else _Parts)(
            self, source.sigma
        )
        lifted = replace(source, J=J, A=self.stored(), b=b, sigma=0 * source.sigma, anchor=None)
        if source.warm is not None:
            x, (y, q) = double(source.warm[0]), self.criteria.sides(double(source.warm[1]))
            z = self.c * self.J.L.forward(x)
            e = as_real(source.b - self.A.forward(x))[:, : self.m * self.noisy] / self.a
            u = np.hstack([as_real(x), as_real(z), e])
            lifted.warm = u, np.hstack([as_real(y), as_real(-q / self.c)])
        return lifted

    def lowered(self, point: Point) -> Point:
        """A point of the lifted problem as one of the user's."""
        (x, z, e), (y, link) = self.parts(point.x), self.sides(point.y)
        data, miss = self.sides(point.misfit)
        misfit = data - self.a * e.view(self.y_type) if self.noisy else data
        q, t = -self.c * link, self.parts(point.v)[0]
        lowered = Point.of(x, np.hstack([y, q]), t, misfit)
        lowered.scores = self.criteria.weigh(x, y, q, (z + miss) / self.c, t, misfit)
        if self.criteria.fixed:
            lowered.scores[:, -1:] = norm(point.misfit) / self.criteria.size
        return lowered


class _Parts(Regularizer):
    """J of z, with x kept in its box and e in its ball."""

    mostly_free = True

    def __init__(self, lifted: Lifted, sigma: Array) -> None:
        self.lifted, self.inner, self.radius = lifted, lifted.J.inner, sigma / lifted.a

    def prox(self, centre: Array, v: Array, mu: Array) -> Array:
        c = self.lifted.c
        x, z, e = self.lifted.parts(centre + mu * v)
        z = c * self.inner.prox(z / c, 0 * z, mu / c**2)
        e = e * np.minimum(1.0, ratio(self.radius, norm(e)))
        return np.hstack([as_real(self.lifted.J.inside(x)), as_real(z), e])

    def first_scales(self, v: Array, equations: int) -> tuple[Array, Array]:
        x, c = self.lifted.parts(v)[0], self.lifted.c
        z = self.lifted.J.L.forward(x)
        size, top = self.inner.first_scales(z, z.shape[1])
        return size * c**2, top * c**2


class _PartsWithJacobian(_Parts, HasProxJacobian):
    def prox_jacobian(self, u: Array, mu: float, blur: float) -> Matrix:
        c, box = self.lifted.c, self.lifted.J.box
        x, z, e = (part[0] for part in self.lifted.parts(u[None]))
        free: Array = np.ones(as_real(x).size)
        if box is not None:
            free = (box.low < box.high) * blurred(box.outside_by(x) * c / mu, blur)
        assert isinstance(self.inner, HasProxJacobian)
        blocks = [
            scipy.sparse.diags_array(np.sqrt(free)),
            self.inner.prox_jacobian(z / c, mu / c**2, blur),
        ]
        if len(e):
            size, radius = length(e), self.radius.max()
            ball = np.eye(len(e))
            if size > radius:  # The ball is flat along its normal.
                along = 1 - np.sqrt(blurred((size - radius) * c / mu, blur))
                ball = (ball - along * np.outer(e, e) / size**2) * np.sqrt(radius / size)
            blocks.append(ball)
        return scipy.sparse.block_diag(blocks, "csr")
