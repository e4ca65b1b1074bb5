"""The words for a model's effect and its money: "QALYs gained", "£4,200 per QALY"."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from smokeua.report.numbers import MISSING

_LARGE = {2: "million", 3: "billion", 4: "trillion"}  # by the power of 1,000
_POWER = re.compile(r"\(?(?P<digits>[−\d.\u00a0±]+)\)?×10(?P<power>[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_GOODS = re.compile(
    r"(?:lost )?(QALYs?|(?:quality.adjusted )?life.years?|years of life|lives)(?: lost)?", re.IGNORECASE
)
_IRREGULAR = {"lives": "life", "people": "person", "children": "child", "women": "woman", "men": "man"}


def is_currency_sign(unit: str) -> bool:
    """Such as £ or US$, which stand before an amount."""
    return bool(unit) and unicodedata.category(unit[-1]) == "Sc"


def in_words(amounts: str) -> str:
    """Large amounts as people write money: "1.23×10⁸" is "123 million"."""

    def written(found: re.Match[str]) -> str:
        thousands, shift = divmod(int(found["power"].translate(_LOWERED)), 3)
        if thousands not in _LARGE:
            return found[0]
        digits = re.sub(r"[\d.]+", lambda each: f"{float(each[0]) * 10**shift:g}", found["digits"])
        return f"{digits} {_LARGE[thousands]}"

    return _POWER.sub(written, amounts)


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
        units, verb = attributes["effect_unit"], attributes["effect_is"]
        if verb == "averted" and (good := _GOODS.fullmatch(units)):  # to avert a QALY would be to do harm
            units, verb = good[1], "gained"
        return cls(variable, units, verb, attributes["currency"])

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
        amount = in_words(amount)
        if not is_currency_sign(self.currency):
            return f"{amount} {self.currency}"
        return re.sub(r"(^| to )([−≈]?)", lambda start: start[0] + self.currency, amount)

    def large(self, amount: str) -> str:
        """The same without the currency, for a column whose heading has it."""
        return in_words(amount) if self.currency else amount

    def price(self, amount: str) -> str:
        """An amount for each unit of effect. It stays bare for a model that names neither."""
        return f"{self.money(amount)} {self.per_unit}" if self.are_own and amount != MISSING else amount
