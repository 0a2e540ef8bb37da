"""``linbreg complete`` on a matrix in an array file."""

import math

import numpy as np
import scipy.sparse

from linbreg import files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.fitting import Fitted, Given, Request, require_room_to_fit
from linbreg.cli.complete.predictions import predict_in_matrix
from linbreg.cli.shared.report import Notes, note
from linbreg.files.refusals import require_dense
from linbreg.files.stored import Matrix, Stored, with_every_digit
from linbreg.files.tables.cells import without
from linbreg.files.words import shape_in_words
from linbreg.inputs.entries import read_entries


def fill_array(request: Request) -> Fitted:
    stored, matrix = _read(request)
    rows, columns = ([str(n + 1) for n in range(size)] for size in matrix.shape)
    given = Given(matrix, (rows, columns), bool(request.ordered))
    if request.predict is not None:
        return predict_in_matrix(request, given, ".")
    require_dense(matrix.shape, what="without --predict PAIRS, the filled matrix")
    request.check_fit(matrix.shape)
    fitted, wrong = fit_trusted(request, given)
    known = read_entries(matrix, request.source)
    known = known.merged() if len(known.values) else known
    filled, new = fitted.whole(), np.ones(matrix.shape, bool)
    estimates = filled[wrong]
    filled[known.rows, known.cols], new[known.rows, known.cols] = known.values, False
    filled[wrong], new[wrong] = estimates, True
    filled = with_every_digit(filled, stored.values)
    Notes().wrote(request.output, files.write_array(request.output, filled, stored.header))
    if request.errors is not None:
        files.write_array(request.errors, np.where(new, fitted.plain.stds, 0))
        note(f"Wrote {request.errors}: the standard deviation of each estimate")
    return Fitted(fitted.outcome, fitted.labels, new.sum(axis=0))


def _read(request: Request) -> tuple[Stored, Matrix]:
    notes, missing = Notes(), request.hints.missing
    stored = notes.read(request.source, request.hints)
    matrix = stored.with_voids()
    if matrix.ndim != 2:
        raise ValueError(
            f"{request.source} must hold a matrix, but it has {shape_in_words(matrix.shape)} "
            "values. For a signal or an image, use linbreg recover"
        )
    if isinstance(matrix, np.ndarray):
        matrix = without(matrix, missing)
        require_room_to_fit(int(np.count_nonzero(matrix == matrix)), 8 * math.prod(matrix.shape))
    else:
        require_room_to_fit(matrix.nnz, sparse=True)
        entries = matrix.tocoo()
        known = ~np.isnan(values := without(entries.data, missing))
        places = entries.row[known], entries.col[known]
        matrix = scipy.sparse.coo_array((values[known], places), matrix.shape)
    notes.release()
    return stored, matrix
