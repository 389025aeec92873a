"""Small linear and integer programmes, solved by HiGHS so that Ctrl-C stops them."""

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lumpwise.model.system import Array

NO_HEURISTICS: dict[str, bool | float | str] = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
"""Options for small integer programmes, on which these take several times as long as branching."""


def minimise(
    cost: Array,
    limits: tuple[Array, Array],
    matrix: sparse.sparray,
    row_limits: tuple[ArrayLike, ArrayLike],
    whole: ArrayLike = (),
    cancelled: Event | None = None,
    **options: bool | float | str,
) -> highspy.Highs:
    """Minimise cost @ x, with x and matrix @ x within limits, and the columns `whole` integer.

    Another thread may stop the solve by setting `cancelled`.
    """
    highs, rows = highspy.Highs(), matrix.tocsr()
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(cost), *limits)
    highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
    floor, ceiling = (np.full(rows.shape[0], limit, float) for limit in row_limits)
    highs.addRows(len(floor), floor, ceiling, rows.nnz, rows.indptr, rows.indices, rows.data)
    if not (count := np.size(whole)):
        highs.run()
        return highs
    kinds = np.full(count, highspy.HighsVarType.kInteger)
    highs.changeColsIntegrality(count, np.asarray(whole), kinds)
    cancelled = cancelled or Event()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))
    # Python handles a signal only between its own statements, so this thread must stay free.
    with ThreadPoolExecutor(1) as executor:
        try:
            running = executor.submit(highs.run)
            # Polars, which linopy imports, makes a wait without a timeout deaf to Ctrl-C.
            while not wait([running], timeout=0.2).done:
                pass
            running.result()
        except KeyboardInterrupt:
            cancelled.set()
    if cancelled.is_set():
        raise KeyboardInterrupt
    return highs


def solution(highs: highspy.Highs) -> Array | None:
    """The best point found, if any."""
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        return None
    return np.array(highs.getSolution().col_value)
