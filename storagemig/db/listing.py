"""Filtering, sorting and paging, in SQL."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from sqlalchemy.orm import Session

from storagemig.db.models.base import Resource
from storagemig.db.models.shares import Tag
from storagemig.errors import Invalid

R = TypeVar("R", bound=Resource)
Condition = Callable[[Any], sa.ColumnElement[bool]]


@dataclass(frozen=True)
class Page:
    limit: int
    offset: int = 0
    sort_key: str = "created_at"
    descending: bool = True
    filters: Mapping[str, Any] = field(default_factory=dict)
    """By column name. A name that ends in ``~`` matches a part; unknown names are ignored."""


class Listing(Generic[R]):
    """How one resource is listed: by its ``columns``, and by other ``conditions``."""

    def __init__(
        self,
        model: type[R],
        columns: Mapping[str, Any],
        conditions: Mapping[str, Condition] | None = None,
        prepare: Callable[[sa.Select[Any]], sa.Select[Any]] = lambda query: query,
    ) -> None:
        self._model = model
        self._prepare = prepare
        self._columns = {
            "id": model.id,
            "created_at": model.created_at,
            "updated_at": model.updated_at,
            **columns,
        }
        self._conditions: dict[str, Condition] = {
            "created_since": lambda moment: model.created_at >= moment,
            "created_before": lambda moment: model.created_at <= moment,
            **(conditions or {}),
        }

    def can_filter_by(self, name: str) -> bool:
        return name in self._conditions or name.removesuffix("~") in self._columns

    def fetch(self, session: Session, page: Page) -> Sequence[R]:
        if page.sort_key not in self._columns:
            raise Invalid(f"sort_key must be one of {', '.join(sorted(self._columns))}.")
        keys = self._columns[page.sort_key], self._model.id
        order = [key.desc() if page.descending else key.asc() for key in keys]
        query = self._filtered(page).order_by(*order).limit(page.limit).offset(page.offset)
        return session.scalars(query).all()

    def count(self, session: Session, page: Page) -> int:
        matches = self._filtered(page).with_only_columns(self._model.id).subquery()
        return session.scalar(sa.select(sa.func.count()).select_from(matches)) or 0

    def _filtered(self, page: Page) -> sa.Select[Any]:
        query = self._prepare(sa.select(self._model))
        for name, value in page.filters.items():
            column = self._columns.get(name.removesuffix("~"))
            if name in self._conditions:
                query = query.where(self._conditions[name](value))
            elif column is not None:
                query = query.where(_matches(column, name, value))
        return query


def _matches(column: Any, name: str, value: Any) -> sa.ColumnElement[bool]:
    if not isinstance(column.type, sa.String):
        if isinstance(value, str):
            raise Invalid(f"Lists cannot be filtered by {name}.")
        return sa.and_(column == value)
    if name.endswith("~"):
        return sa.and_(column.icontains(str(value), autoescape=True))
    return sa.and_(column == str(value))


def tagged(owner_id: Any, tag: type[Tag]) -> Condition:
    """A condition that the owner has all of the given keys and values."""
    return lambda wanted: sa.and_(
        sa.true(),
        *(
            owner_id.in_(sa.select(tag.owner_id).where(tag.key == key, tag.value == value))
            for key, value in wanted.items()
        ),
    )
