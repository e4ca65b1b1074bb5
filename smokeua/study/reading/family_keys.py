"""Families in a study: `w_k` stands for each of its members, and `factor(w_k)` for one factor on them all."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from smokeua.model.model import Model
from smokeua.study.reading.range_table import Given


def member_by_member(statements: list[Given], model: Model) -> list[Given]:
    """A statement for each member, in place of one for their family. A member that has its own keeps that."""
    own = {statement.name for statement in statements}
    written_out = []
    for statement in statements:
        if family := model.families.get(statement.name):
            written_out += [replace(statement, name=name) for name in family.members if name not in own]
        else:
            written_out.append(statement)
    return written_out


def varying_members(model: Model, key: str, uncertain: Collection[str]) -> tuple[str, ...]:
    """What varies of a family, its factor included."""
    return tuple(name for name in (*model.families[key].members, f"factor({key})") if name in uncertain)


def family_groups(model: Model, named: Iterable[str], uncertain: Collection[str]) -> Mapping[str, tuple[str, ...]]:
    """A group for each family that the study has `named`, or that comes from a list or a table."""
    keys = [key for key, family in model.families.items() if family.is_listed or key in named]
    groups = {key: varying_members(model, key, uncertain) for key in keys}
    return {key: members for key, members in groups.items() if len(members) > 1}
