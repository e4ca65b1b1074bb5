"""An output's values as a reader wants them: a date, a sum of money, or a number that may be next to nothing."""

from dataclasses import dataclass

import numpy as np

from smokeua.report.numbers import amount, dates, interval
from smokeua.report.results import Results
from smokeua.report.terms import Terms, is_currency_sign

_OF_J = ("J", "regret", "own_plan_regret")
_OF_THE_COUNT = ("final_smokers", "equilibrium_smokers")


@dataclass(frozen=True)
class Amounts:
    unit: str  # what the values leave unsaid
    terms: Terms
    scale: float = 0.0
    is_date: bool = False

    def one(self, value: float) -> str:
        return dates(value) if self.is_date else self.terms.money(amount(value, self.scale))

    def two(self, low: float, high: float) -> str:
        return dates(low, high) if self.is_date else self.terms.money(interval(low, high, self.scale))


def in_unit(results: Results, unit: str) -> Terms:
    """Writes money if the unit is a currency, and otherwise leaves a number as it is."""
    is_money = unit == results.terms.currency or (is_currency_sign(unit) and len(unit) <= 3)  # not "1000 £"
    return Terms(currency=unit if is_money else "")


def _unit(results: Results, output: str, constraint: str) -> str:
    if output == "slack" and constraint:
        return str(results.constraints["unit"].sel(constraint=constraint).item())
    # Spending is a part of J, so the two share their unit.
    return results.output_unit("spending" if output in _OF_J and results.is_built_in(output) else output)


def currency_of(results: Results, output: str, constraint: str = "") -> str:
    """Empty unless the output is a sum of money, or a price."""
    return results.terms.currency if output == "icer" else in_unit(results, _unit(results, output, constraint)).currency


def amounts(results: Results, output: str, constraint: str = "") -> Amounts:
    unit = _unit(results, output, constraint)
    terms = in_unit(results, unit)
    levels = [results.nominal[output]]
    if output in results.summary:
        levels.append(results.summary[output].sel(statistic="high"))
    if output in _OF_THE_COUNT and "smokers_path" in results.nominal:
        levels.append(results.nominal["smokers_path"])
    scale = max(float(np.nan_to_num(abs(each), posinf=0).max()) for each in levels)
    return Amounts("" if terms.currency else unit, terms, scale, results.is_date(output))
