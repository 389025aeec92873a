"""How the numerical kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def allocating_kernel(function: Kernel, **options: Any) -> Kernel:
    """Compile on first use, and keep the result on disk if anywhere is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS, **options)(function)


def kernel(function: Kernel) -> Kernel:
    """A kernel that allocates nothing, so its threads need not share reference counts."""
    return allocating_kernel(function, _nrt=False)


def subroutine(function: Kernel) -> Kernel:
    """A function that only kernels call."""
    return numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
