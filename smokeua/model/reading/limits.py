"""Refuses a model that is too large, before any family is written out."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from smokeua.errors import InputError
from smokeua.files.yaml_file import Document
from smokeua.model.expressions.families import Families
from smokeua.model.expressions.size import MAX_TERMS, count_terms
from smokeua.model.expressions.tokens import tokenize
from smokeua.model.reading.schema import ModelFile

MAX_STATES = 1000
MAX_ENTRIES = {"controls": 50, "constraints": 50, "strategies": 100, "outputs": 100, "series": 2000}
MAX_ENTRIES |= dict.fromkeys(("parameters", "definitions"), 50_000)
MAX_ENTRIES |= dict.fromkeys(("equations", "next", "initial", "reproduction"), MAX_STATES)

_FORMULAS = ("value", "total", "final", "always", "peak", "peak_time", "at", "discount")  # keys of an entry


def refuse_large_model(document: Document, file: ModelFile, families: Families) -> None:
    names = sorted(MAX_ENTRIES.keys() - {"reproduction"}, key=lambda name: (name not in ("equations", "next"), name))
    sections: dict[tuple[str, ...], Mapping[str, Any]] = {(name,): getattr(file, name) or {} for name in names}
    if file.reproduction:
        sections["reproduction", "new_cases"] = file.reproduction.new_cases
        sections["reproduction", "free_state"] = file.reproduction.free_state
    for keys, section in sections.items():
        _refuse_many_entries(document, keys, section, families)

    terms = {
        (*keys, key): _terms(entry, families, families.indices_in(key))
        for keys, section in sections.items()
        if keys != ("parameters",)  # each of those is one number
        for key, entry in section.items()
    }
    terms |= {(key,): _terms(getattr(file, key), families, []) for key in ("smokers", "cases", "discount")}
    terms |= {("objective", key): _terms(text, families, []) for key, text in file.objective or ()}
    terms |= {
        ("parameters", key): _terms(entry, families, families.indices_in(key))
        for key, entry in file.parameters.items()
        if isinstance(entry.value, str)
    }
    if (total := sum(terms.values())) > MAX_TERMS:
        largest = max(terms, key=terms.__getitem__)
        raise document.error(
            largest,
            f"with families and sums written out, the model has {total:,} names and numbers, past the limit of "
            f"{MAX_TERMS:,}. Of those, '{'.'.join(largest)}' has {terms[largest]:,}. Use fewer members, or put what "
            "is repeated under 'definitions', where it counts once.",
        )


def _refuse_many_entries(
    document: Document, keys: tuple[str, ...], section: Mapping[str, Any], families: Families
) -> None:
    limit, counts = MAX_ENTRIES[keys[0]], {key: families.count(families.indices_in(key)) for key in section}
    count = sum(counts.values())
    if limit < count <= 2 * limit:
        count -= sum(counts[key] for key in families.overrides(section))
    if count > limit:
        what = "states" if limit == MAX_STATES else "entries"
        raise document.error(keys, f"'{keys[-1]}' has {count:,} {what}, more than the limit of {limit:,}.")


def _terms(entry: Any, families: Families, indices: list[str]) -> int:
    count = 0
    for formula in _formulas(entry):
        with suppress(InputError):  # which is reported when the expression is read
            count += count_terms(tokenize(formula), families, indices)
    return count * families.count(indices)


def _formulas(entry: Any) -> Iterator[str]:
    for given in (entry, *(getattr(entry, key, None) for key in _FORMULAS)):
        if isinstance(given, str | float):
            yield given if isinstance(given, str) else "1"
