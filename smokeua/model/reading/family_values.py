"""The values of a family's members, from a list, a table's column or a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from smokeua.errors import InputError
from smokeua.files.cells import counts_up, whole_numbers
from smokeua.files.matrices import read_matrix
from smokeua.files.table_reader import Table
from smokeua.files.yaml_file import Keys
from smokeua.model.descriptions import Family, Line
from smokeua.model.reading.schema import Quantity
from smokeua.model.reading.scope import Entry, Scope

_BANDS = ("band", "group", "class", "stage", "k")  # headings of the members' numbers


def families_in(scope: Scope, section: Mapping[str, Quantity]) -> dict[str, Family]:
    """Each key of the section that stands for several names."""
    return {
        key: Family(_members(scope, key), _is_listed(quantity))
        for key, quantity in section.items()
        if scope.families.indices_in(key)
    }


def keys_of_members(scope: Scope, *sections: Mapping[str, object]) -> dict[str, str]:
    """A member that is given by name, or with its row, is still one of the whole family."""
    keys: dict[str, str] = {}
    for section in sections:
        overrides = set(scope.families.overrides(section))
        for key in (key for key in section if scope.families.indices_in(key) and key not in overrides):
            keys |= dict.fromkeys(_members(scope, key), key)
    return keys


def lines_of(entries: Mapping[str, Entry]) -> dict[str, Line]:
    """By key, with the members that no other key overrides."""
    members: dict[str, list[str]] = {}
    for name, entry in entries.items():
        members.setdefault(str(entry.keys[-1]), []).append(name)
    firsts = {key: entries[names[0]] for key, names in members.items()}
    return {
        key: Line(tuple(members[key]), str(first.content) * isinstance(first.content, str | float), (*first.binding,))
        for key, first in firsts.items()
    }


def with_members_values(
    scope: Scope, title: str, section: Mapping[str, Quantity], entries: Mapping[str, Entry]
) -> dict[str, Entry]:
    """The section's entries, in which each member of a list or a table has its own value."""
    result = dict(entries)
    for key in sorted(section, key=lambda key: -len(scope.families.indices_in(key))):  # a row overrides its matrix
        if not _is_listed(section[key]):
            continue
        for name, value in zip(_members(scope, key), _values(scope, (title, key), section[key]), strict=True):
            if (entry := entries.get(name)) is None:
                continue
            own = section[str(entry.keys[-1])]
            if entry.keys[-1] == key or (own.value is None and not _is_listed(own)):
                result[name] = replace(entry, content=entry.content.model_copy(update={"value": value}))
    return result


def _is_listed(quantity: Quantity) -> bool:
    return isinstance(quantity.value, list) or any((quantity.table, quantity.column, quantity.decimal))


def _members(scope: Scope, key: str) -> tuple[str, ...]:
    families = scope.families
    return tuple(families.member(key, binding) for binding in families.bindings(families.indices_in(key)))


def _values(scope: Scope, keys: Keys, quantity: Quantity) -> list[Any]:
    """In the order of the members, in which the last index runs fastest."""
    name = str(keys[-1])
    shape = [scope.families.lengths[index] for index in scope.families.indices_in(name)]
    if not shape:
        raise scope.document.error(
            keys,
            f"'{name}' is one value, but has a list or a table. A family has an index, as in {name}_k. "
            "Valid values go under 'range', and uncertainty goes in the study.",
        )
    if isinstance(quantity.value, list) and not (quantity.table or quantity.column):
        return _flattened(scope, keys, quantity.value, shape)
    if not quantity.table or quantity.value is not None:
        raise scope.document.error(keys, f"'{name}' needs either a 'value', or a 'table' with perhaps a 'column'.")
    if len(shape) > (1 if quantity.column else 2):
        raise scope.document.error(
            keys, f"'{name}' has {len(shape)} indices, but a column serves one, and a matrix without 'column' two."
        )
    if quantity.column:
        return _column(scope, keys, quantity.table, quantity.column, quantity.decimal, shape[0])
    return _matrix(scope, keys, quantity.table, quantity.decimal, shape)


def _flattened(scope: Scope, keys: Keys, values: Any, shape: list[int]) -> list[Any]:
    if not shape and not isinstance(values, list):
        return [values]
    if not shape or not isinstance(values, list) or len(values) != shape[0]:
        wanted = f"a list of {shape[0]} {'rows' if shape[1:] else 'values'}" if shape else "one value"
        found = f"a list of {len(values)}" if isinstance(values, list) else "one value"
        raise scope.document.error(keys, f"'{keys[1]}' needs {wanted} here, but has {found}.")
    return [value for row, item in enumerate(values) for value in _flattened(scope, (*keys, row), item, shape[1:])]


def _column(scope: Scope, keys: Keys, named: str, heading: str, decimal: str | None, size: int) -> list[float]:
    table = scope.tables.table(keys, named, [heading], decimal)
    with scope.tables.reading(keys, named):
        column = table.named(heading)
        values = table.numbers([column])[:, 0]
        if len(values) != size:
            raise InputError(f"{table.source} has {len(values)} rows, but the family has {size} members.")
        is_labelled = not table.holds_numbers(0) or table.is_numbering(0) or table.headings[0].lower() in _BANDS
        if is_labelled:
            _check_order(scope, table, table.texts(0, optional=True), "rows")
    scope.tables.used(table, [column, 0] if is_labelled else [column])
    return values.tolist()


def _matrix(scope: Scope, keys: Keys, named: str, decimal: str | None, shape: list[int]) -> list[float]:
    rows, columns = (*shape, 1)[:2]
    with scope.tables.reading(keys, named) as path:
        table, labels = read_matrix(path, (rows, columns), decimal)
        found = len(table.lines), len(table.columns)
        if found != (rows, columns) and not (len(shape) == 1 and found == (1, rows)):
            fix = "" if len(shape) == 2 else " Choose one column with 'column'."
            raise InputError(
                f"{table.source} has {found[0]} rows of {found[1]} numbers{' beside its labels' * bool(labels)}, "
                f"but the family needs {rows} rows of {columns}.{fix}"
            )
        values = table.numbers(range(found[1]))
        _check_order(scope, table, labels, "rows")
        _check_order(scope, table, table.headings, "columns")
    scope.tables.used(table, range(found[1]))
    return values.ravel().tolist()


def _check_order(scope: Scope, table: Table, labels: list[str], what: str) -> None:
    """Members count in the order of the table. A sorted sheet would give each the values of another."""
    numbers = whole_numbers(list(labels)) or []
    if numbers != sorted(numbers) and counts_up(sorted(map(float, numbers))):
        raise InputError(
            f"the {what} of {table.source} are numbered out of order. Sort them, since their order counts."
        )
    place = f"the {what} of {table.file_name}"
    first, order = scope.tables.orders.setdefault(frozenset(labels), (place, labels))
    if order != labels and len(set(labels)) == len(labels) == len(order):
        raise InputError(f"{place} have the labels of {first} in another order. Put both in the same order.")
