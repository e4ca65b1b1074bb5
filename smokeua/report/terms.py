"""The words for a model's effect and its money: "QALYs gained", "£4,200 per QALY"."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smokeua.report.numbers import MISSING

_LARGE = dict(zip(["×10⁶", "×10⁷", "×10⁸", "×10⁹", "×10¹⁰", "×10¹¹"], 3 * ["million"] + 3 * ["billion"], strict=True))
_IRREGULAR = {"lives": "life", "people": "person", "children": "child", "women": "woman", "men": "man"}


@dataclass(frozen=True)
class Terms:
    """The defaults are those of a model without `economics`, and of results that were stored without these words."""

    variable: str = "cases_averted"  # which holds the effect
    units: str = "cases"
    verb: str = "averted"
    currency: str = ""

    @classmethod
    def stored(cls, attributes: Mapping[Any, Any]) -> "Terms":
        if "effect" not in attributes:
            return cls()
        variable = cls.variable if attributes["effect"] == cls.variable else "effect"
        return cls(variable, attributes["effect_unit"], attributes["effect_is"], attributes["currency"])

    @property
    def are_own(self) -> bool:
        return self != Terms()

    @property
    def unit(self) -> str:
        """One of `units`."""
        if self.units in _IRREGULAR:
            return _IRREGULAR[self.units]
        is_plural = (
            self.units.endswith("s") and not self.units.endswith(("ss", "us", "is")) and " of " not in self.units
        )
        return self.units[:-1] if is_plural else self.units

    @property
    def effect(self) -> str:
        return f"{self.units} {self.verb}"

    @property
    def gains(self) -> str:
        return "gains" if self.verb == "gained" else "averts"

    @property
    def per_unit(self) -> str:
        return f"per {self.unit}" + ("" if self.verb == "gained" else f" {self.verb}")

    def money(self, amount: str) -> str:
        """An amount that is already written out, with the currency: "−£40", "5.2 million EUR"."""
        if not self.currency or amount == MISSING:
            return amount
        for power, word in _LARGE.items():
            if amount.endswith(power):
                digits = amount.removesuffix(power).replace("−", "-")
                amount = f"{float(digits) * 10 ** (list(_LARGE).index(power) % 3):g} {word}".replace("-", "−")
        if unicodedata.category(self.currency[-1]) != "Sc":
            return f"{amount} {self.currency}"
        return f"{'−' * amount.startswith('−')}{self.currency}{amount.removeprefix('−')}"

    def price(self, amount: str) -> str:
        """An amount for each unit of effect. It stays bare for a model that names neither."""
        return f"{self.money(amount)} {self.per_unit}" if self.are_own and amount != MISSING else amount
