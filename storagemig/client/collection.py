"""What all resources have in common: paths, decoding, paging and actions."""

from collections.abc import Mapping
from typing import Any, ClassVar, Generic, TypeVar

from storagemig.client.connection import Connection, Query, segment
from storagemig.client.errors import ClientError, NotFound

T = TypeVar("T")
M = TypeVar("M")


def decode(data: object, model: type[T]) -> T:
    """Build a dataclass from JSON, leaving out the fields that it does not know."""
    import msgspec

    try:
        return msgspec.convert(data, model, strict=False)
    except msgspec.ValidationError as error:
        raise ClientError(f"Cannot read the service's answer ({error}); upgrade.") from None


def unwrap(answer: object, key: str) -> Any:
    if not isinstance(answer, Mapping) or key not in answer:
        raise ClientError(f"The answer holds no {key!r}; check that the URL is storagemig's.")
    return answer[key]


class Collection(Generic[T]):
    """One kind of resource. A ``ref`` is an id or, where the resource has one, a name."""

    model: type[T]
    path: ClassVar[str]
    singular: ClassVar[str]
    plural: ClassVar[str]
    list_suffix: ClassVar[str] = ""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def get(self, ref: str) -> T:
        if ref and f"/{ref}" == self.list_suffix:  # That path is the list's.
            found = [one for one in self._list({"name": ref}) if getattr(one, "name", None) == ref]
            if len(found) != 1:
                raise NotFound(f"{len(found)} {self.plural} are named {ref}; give an id.", 404)
            return found[0]
        return self._one(self._connection.call("GET", self._url(ref)))

    def _url(self, *segments: str) -> str:
        return "/".join([self.path, *map(segment, segments)])

    def _one(self, answer: object) -> T:
        return decode(unwrap(answer, self.singular), self.model)

    def _create(self, fields: Mapping[str, object]) -> T:
        return self._one(self._connection.call("POST", self.path, {self.singular: fields}))

    def _update(self, ref: str, fields: Mapping[str, object]) -> T:
        return self._one(self._connection.call("PUT", self._url(ref), {self.singular: fields}))

    def _delete(self, ref: str) -> None:
        self._connection.call("DELETE", self._url(ref))

    def _act(self, ref: str, action: str, body: Mapping[str, object] | None = None) -> Any:
        return self._connection.act(self.path, ref, action, body)

    def _list(self, query: Query | None = None, limit: int | None = None) -> list[T]:
        """Fetch page after page, up to ``limit`` items."""
        found: list[T] = []
        while limit is None or len(found) < limit:
            paging = {"limit": limit and limit - len(found), "offset": len(found) or None}
            answer = self._connection.call(
                "GET", self.path + self.list_suffix, query={**(query or {}), **paging}
            )
            found += _items(answer, self.plural, self.model)
            if f"{self.plural}_links" not in answer:
                break
        return found

    def _fetch(self, path: str, key: str, model: type[M], query: Query | None = None) -> list[M]:
        return _items(self._connection.call("GET", path, query=query), key, model)


def _items(answer: object, key: str, model: type[M]) -> list[M]:
    return [decode(item, model) for item in decode(unwrap(answer, key), list[object])]
