"""Evaluates very many operations with few calls of NumPy, by making one call for all that are alike."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

_NUMBERS_AT_ONCE = 2**21


class Program(NamedTuple):
    """Operations on numbered slots, of which the first are the arguments."""

    arguments: int
    constants: list[Any]  # for each slot; None if it is not one
    steps: list[tuple[int, Callable[..., Any], list[int]]]  # the slot of a result, its function and its operands
    wanted: list[int]


class Grouped:
    """A `Program`, in which each slot is a row of one table. `used` has the arguments that it reads."""

    def __init__(self, program: Program) -> None:
        constants, levels = program.constants, [0] * len(program.constants)
        groups: dict[tuple, list[list[int]]] = {}
        for slot, function, inputs in program.steps:
            levels[slot] = 1 + max(levels[source] for source in inputs)
            last = constants[inputs[-1]]
            # NumPy has quick ways for one plain exponent, and the points of a series fit in no table.
            fixed = (last,) if last is not None and (function is np.power or not isinstance(last, float)) else ()
            key = levels[slot], function, len(inputs), fixed
            groups.setdefault(key, []).append([slot, *inputs[: len(inputs) - len(fixed)]])
        read = np.unique([*program.wanted, *(source for _, _, inputs in program.steps for source in inputs)])
        self.used = read[read < program.arguments]
        # The used arguments take the first rows, and the other slots follow.
        rows = np.arange(len(constants)) - program.arguments + len(self.used)
        rows[self.used] = np.arange(len(self.used))
        numbers = [slot for slot, value in enumerate(constants) if isinstance(value, float)]
        self._numbers = rows[numbers], np.array([constants[slot] for slot in numbers])[:, None]
        self._groups = [(key[1], rows[np.transpose(groups[key])], key[3]) for key in sorted(groups, key=lambda k: k[0])]
        self._wanted, self._height = rows[program.wanted], len(constants) - program.arguments + len(self.used)

    def of_rows(self, table: np.ndarray) -> np.ndarray:
        """(sample, expression) from (sample, argument)."""

        def fill(work: np.ndarray, samples: np.ndarray) -> None:
            work[: len(self.used)] = table[samples].T[self.used]

        return self._evaluate(len(table), fill)

    def of_columns(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        """From an array for each argument. The result has their broadcast shape, and a last axis of expressions."""
        shape = np.broadcast_shapes(*{column.shape for column in columns})
        alike: dict[tuple[int, ...], list[tuple[int, np.ndarray]]] = {}
        for row, argument in enumerate(self.used.tolist()):
            alike.setdefault(columns[argument].shape, []).append((row, columns[argument]))
        stacks = []
        for own, members in alike.items():
            rows, arrays = zip(*members, strict=True)
            places = np.broadcast_to(np.arange(arrays[0].size).reshape(own), shape).ravel()
            stacks.append((np.array(rows), np.reshape(arrays, (len(rows), arrays[0].size)), places))

        def fill(work: np.ndarray, points: np.ndarray) -> None:
            for rows, stack, places in stacks:
                work[rows] = stack[:, places[points]]

        return self._evaluate(int(np.prod(shape)), fill).reshape(*shape, len(self._wanted))

    def _evaluate(self, count: int, fill: Callable[[np.ndarray, np.ndarray], None]) -> np.ndarray:
        result, width = np.empty((count, len(self._wanted))), max(16, _NUMBERS_AT_ONCE // self._height)
        for first in range(0, count, width):
            points = np.arange(first, min(first + width, count))
            work = np.empty((self._height, len(points)))
            fill(work, points)
            work[self._numbers[0]] = self._numbers[1]
            with np.errstate(all="ignore"):
                for function, rows, fixed in self._groups:
                    work[rows[0]] = function(*work.take(rows[1:], axis=0), *fixed)
            result[first : first + width] = work.take(self._wanted, axis=0).T
        result[np.isinf(result)] = np.nan
        return result
