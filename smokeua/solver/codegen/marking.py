"""Marks a function as one that the compiled loops call. It may not make arrays, and so need not count their users."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

in_loop: Callable[[F], F] = register_jitable(error_model="numpy", _nrt=False)
# Its sums may be taken in any order, which follows from their length alone.
in_any_order: Callable[[F], F] = register_jitable(error_model="numpy", _nrt=False, fastmath={"reassoc", "contract"})
