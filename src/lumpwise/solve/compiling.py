"""How the numerical kernels are compiled.

Numba compiles a kernel again when its own file changes. After editing a subroutine in another file,
delete the `.nbi` files in `__pycache__`.
"""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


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
    options: dict[str, Any] = _OPTIONS | {
        "_nrt": False,
        "no_cpython_wrapper": True,
        "forceinline": True,
    }
    return numba.njit(**options)(function)
