"""Two-sided rows as equalities and upper bounds, for the back ends that take only those."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .lp import Array, LinearProgram


@dataclass(frozen=True)
class SplitRows:
    """A_eq x = b_eq and A_ub x ≤ b_ub."""

    A_eq: sparse.csr_array
    b_eq: Array
    A_ub: sparse.csr_array
    b_ub: Array


def split_rows(problem: LinearProgram) -> SplitRows:
    matrix, lower, upper = sparse.csr_array(problem.matrix), problem.row_lower, problem.row_upper
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    A_ub = sparse.vstack([matrix[below], -matrix[above]], format="csr")
    return SplitRows(matrix[equal], upper[equal], A_ub, np.concatenate([upper[below], -lower[above]]))
