"""What an apply changes, for a person to review."""

from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field, JsonValue

from meterwell.base.records import Figure, Record

_BOOKKEEPING = {"version", "revision", "created_at", "retroactive_from", "first_day_paid"}


class FieldChange(Record):
    path: str
    before: JsonValue
    after: JsonValue


class Difference(Record):
    section: str
    id: str
    action: Literal["create", "update"]
    version: int | None = None
    fields: tuple[FieldChange, ...] = ()


class CustomerDifference(Record):
    """What a retroactive apply or a correction would add to a customer's bills. Below zero, the customer is owed."""

    customer: str
    currency: str | None = None
    subtotal: Figure | None = Field(default=None, description="The true-ups, after coupons and promotional credit.")
    tax: Figure | None = None
    total: Figure | None = None
    not_yet_invoiced: Figure | None = Field(
        default=None, description="The change so far in what no invoice has billed yet, before credit and tax."
    )
    held: str | None = Field(default=None, description="Why it cannot be worked out. It then has no amounts.")


class Applied(Record):
    dry_run: bool
    changes: tuple[Difference, ...]
    unchanged: int
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    """One for each row that clears stored keys by leaving them out."""
    true_ups: tuple[CustomerDifference, ...] | None = Field(
        default=None,
        exclude_if=lambda value: value is None,
        description="On a dry run with `retroactive_from`: a page of the customers whose bills would change.",
    )
    next: str | None = Field(
        default=None, exclude_if=lambda value: value is None, description="The `cursor` of the next page of `true_ups`."
    )


def difference(section: str, id: str, before: Record | None, after: Record) -> Difference | None:
    version = getattr(after, "version", None)
    if before is None:
        return Difference(section=section, id=id, action="create", version=version)
    old, new = (each.model_dump(mode="json", exclude=_BOOKKEEPING) for each in (before, after))
    fields = tuple(_compare("", old, new))
    return Difference(section=section, id=id, action="update", version=version, fields=fields) if fields else None


def _compare(path: str, before: Any, after: Any) -> Iterator[FieldChange]:
    if before == after:
        return
    old, new = _children(path, before), _children(path, after)
    if old == new or not (old and new):
        yield FieldChange(path=path, before=before, after=after)
        return
    for child in old | new:
        yield from _compare(child, old.get(child), new.get(child))


def _children(path: str, node: Any) -> dict[str, Any]:
    if isinstance(node, dict):
        return {f"{path}.{key}".lstrip("."): value for key, value in node.items()}
    if isinstance(node, list) and all(isinstance(row, dict) for row in node):
        return {f"{path}[{row.get('id', index)}]": row for index, row in enumerate(node)}
    return {}
