"""A number as a paper prints it, and the one rule by which ours is judged against it."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum

from smokeua.files.pasted import plain_arithmetic
from smokeua.report.numbers import MISSING, exact, number

NEAR = 0.05
EXACT = 1e-6
RULE = (
    "A number reproduces if ours is within one unit of its last printed digit, which allows for rounding and for "
    f"truncation; within {NEAR:.0%} where the paper calls it approximate (≈); and within a millionth where the paper "
    f"means it exactly (=). Otherwise it is close if ours is within {NEAR:.0%}, and if not it differs. "
    "A bound or an order reproduces if ours obeys it."
)

_FORM = re.compile(r"([<>≈=]?) *([-+]?\d+(?:\.\d+)?)(?:(?:[eE]| *\* *10\^)([-+]?\d{1,2}))? *(%?)", re.ASCII)
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


class Verdict(StrEnum):
    reproduces = "reproduces"
    close = "close"
    differs = "differs"
    not_computed = "not computed"


@dataclass(frozen=True)
class Printed:
    """`relation` is "" for a plain number, or one of ≈ = < >. `digits` keeps the trailing zeros that were printed."""

    relation: str
    digits: Decimal
    power: int = 0
    in_percent: bool = False

    @classmethod
    def parse(cls, text: str) -> "Printed":
        """From text such as `1.4840`, `5.1856e10`, `≈ 7200`, `= 0` or `> 98%`."""
        found = _FORM.fullmatch(plain_arithmetic(text).replace("~", "≈").replace("≃", "≈").strip())
        if not found or len(text) > 40:
            raise ValueError('write the number as in "1.4840", "5.1856e10", "~ 7200" or "> 98%", without commas.')
        return cls(found[1], Decimal(found[2]), int(found[3] or 0), bool(found[4]))

    @property
    def value(self) -> float:
        return float(self.digits.scaleb(self._shift))

    @property
    def tolerance(self) -> float:
        """What the rule allows. A bound allows nothing."""
        if self.relation in ("<", ">"):
            return 0.0
        if self.relation == "=":
            return EXACT * (abs(self.value) or 1)
        last_digit = float(Decimal(1).scaleb(int(self.digits.as_tuple().exponent) + self._shift))
        return NEAR * abs(self.value) if self.relation and self.value else last_digit

    @property
    def _shift(self) -> int:
        return self.power - 2 * self.in_percent

    def __str__(self) -> str:
        power = f"×10{str(self.power).translate(_RAISED)}" if self.power else ""
        return f"{self.relation} {self.digits:,f}{power}{'%' * self.in_percent}".strip().replace("-", "−")

    def judge(self, ours: float, tolerance: float) -> Verdict:
        if not math.isfinite(ours):
            return Verdict.not_computed
        error = ours - self.value
        # The margin keeps a difference of exactly one unit, as 0.3 − 0.2, outside whichever way it rounds.
        holds = {">": error > -tolerance, "<": error < tolerance}.get(
            self.relation, abs(error) < tolerance * (1 - 1e-9)
        )
        if holds:
            return Verdict.reproduces
        return Verdict.close if abs(error) <= NEAR * abs(self.value) else Verdict.differs

    def in_kind(self, ours: float) -> str:
        """Our value in the paper's units, with a digit more than it prints."""
        if self.value == 0 and 0 < abs(ours) < EXACT * self.tolerance:
            return "≈ 0"
        digits = min(max(len(self.digits.as_tuple().digits) + 1, 3), 6)
        return number(ours * 100, digits) + "%" if self.in_percent and math.isfinite(ours) else number(ours, digits)

    def allowance(self, tolerance: float) -> str:
        if not tolerance:
            return MISSING
        return f"±{exact(tolerance * 100, 3)}%" if self.in_percent else f"±{exact(tolerance, 3)}"

    def difference(self, ours: float) -> str:
        """Ours less the printed value, as a share of its size."""
        if not self.value or not math.isfinite(ours) or self.relation in ("<", ">"):
            return MISSING
        percent = 100 * (ours - self.value) / abs(self.value)
        return "<0.01%" if abs(percent) < 0.01 else f"{'+' * (percent > 0)}{number(percent, 2)}%"
