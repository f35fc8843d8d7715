"""Compiling with numba, with a cache on disk that cannot go stale."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def inlined(function: Function) -> Function:
    """Compile a function that other compiled functions call."""
    return numba.njit(error_model="numpy", forceinline=True)(function)


def cached(*uses: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls. `uses` names the modules whose code it takes in.

    numba looks for changes in the function's own file alone, so after an edit to a reward it
    would go on running the old one. Its cache files take the function's name, so a digest of the
    other files goes into that name.
    """
    digest = hashlib.sha256()
    for module in uses:
        digest.update(Path(str(sys.modules[module].__file__)).read_bytes())

    def compile_function(function: Function) -> Function:
        function.__qualname__ += f"_{digest.hexdigest()[:8]}"
        try:
            return numba.njit(error_model="numpy", nogil=True, cache=True)(function)
        except RuntimeError:  # no folder for the cache can be written
            return numba.njit(error_model="numpy", nogil=True)(function)

    return compile_function
