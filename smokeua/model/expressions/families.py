"""Indexed families: with the index k running over 1..n, `S_k` stands for `S_1` to `S_n`."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

Binding = Mapping[str, int]

_SHIFTED = re.compile(r"\{ *(\w+) *(?:([-+]) *([0-9]{1,4}) *)?\}")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


@dataclass(frozen=True)
class Families:
    sizes: Mapping[str, int] = field(default_factory=dict)
    lengths: Mapping[str, int] = field(default_factory=dict)  # of each index

    def indices_in(self, name: str) -> list[str]:
        parts = [shifted[1] if (shifted := _SHIFTED.fullmatch(part)) else part for part in name.split("_")[1:]]
        return [part for part in dict.fromkeys(parts) if part in self.lengths]

    def count(self, indices: Iterable[str]) -> int:
        return math.prod(self.lengths[index] for index in indices)

    def bindings(self, indices: list[str]) -> Iterator[Binding]:
        """Every combination of values of the indices; one empty combination if there are none."""
        for numbers in itertools.product(*[range(1, self.lengths[index] + 1) for index in indices]):
            yield dict(zip(indices, numbers, strict=True))

    def member(self, name: str, binding: Binding) -> str:
        """`S_k`, `S_{k-1}` or `S_n` with the number in place of the index or size."""
        numbers = {**self.sizes, **binding}

        def number(part: str) -> str:
            shifted = _SHIFTED.fullmatch(part)
            if shifted and shifted[1] in numbers:
                return str(numbers[shifted[1]] + (int(shifted[2] + shifted[3]) if shifted[2] else 0))
            return shifted[1] if shifted and not shifted[2] else str(numbers.get(part, part))

        stem, *parts = name.split("_")
        return "_".join([stem, *map(number, parts)])

    def overrides(self, keys: Collection[str]) -> list[str]:
        """Those that name some members of another, as `S_1` does of `S_k`."""
        counts = {key: len(self.indices_in(key)) for key in keys}
        families: dict[str, list[str]] = {}
        for key in filter(counts.get, keys):
            families.setdefault(key.split("_")[0], []).append(key)
        return [
            key
            for key in keys
            if any(
                counts[other] > counts[key] and self.covers(other, key) for other in families.get(key.split("_")[0], ())
            )
        ]

    def covers(self, family: str, name: str) -> bool:
        """Whether `name` would be a member of `family` if the sizes were large enough."""
        (stem, *pattern), (other_stem, *parts) = family.split("_"), self.member(name, {}).split("_")
        if stem != other_stem or len(pattern) != len(parts):
            return False
        return all(
            wanted == part or (wanted in self.lengths and (part in self.lengths or re.fullmatch("[1-9][0-9]*", part)))
            for wanted, part in zip(pattern, parts, strict=True)
        )


def numbered(text: str, binding: Binding, *, subscript: bool = False) -> str:
    """`text` with each `{k}` replaced by the value of that index."""
    for index, number in binding.items():
        text = text.replace(f"{{{index}}}", str(number).translate(_SUBSCRIPTS) if subscript else str(number))
    return text
