"""Loading matrices into HiGHS."""

from __future__ import annotations

from collections.abc import Mapping

import highspy
import numpy as np
import scipy.sparse as sp

from stochinvest.ground.frames import Bools, Floats

Status = highspy.HighsModelStatus
OK = highspy.HighsStatus.kOk
FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)


class SolverFailure(Exception):
    """A solver gave no usable answer. The run ends as `unknown`, with this as the reason."""


def load(
    matrix: sp.csr_array,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools | None = None,
    **options: float | str | bool,
) -> highspy.Highs:
    """A silent solver for: minimize `cost · v` with `lower <= [v; matrix v] <= upper`."""
    height, width = matrix.shape
    highs = highspy.Highs()
    configure(highs, {"output_flag": False, "small_matrix_value": 1e-12, **options})
    status = highs.passModel(
        width,
        height,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        lower[:width],
        upper[:width],
        lower[width:],
        upper[width:],
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.zeros(width) if integer is None else integer,
    )
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the model: its coefficients or bounds are too large")
    return highs


def configure(highs: highspy.Highs, options: Mapping[str, float | str | bool]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def cost_scale(cost: Floats) -> float:
    """A power of two that brings typical costs near 1, which is what absolute tolerances are meant for."""
    sizes = np.abs(cost[cost != 0])
    if not len(sizes):
        return 1.0
    return float(2.0 ** -np.round(max(np.log2(sizes).mean(), np.log2(sizes.max()) - 20)))
