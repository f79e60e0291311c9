from collections.abc import Mapping
from dataclasses import dataclass, field

from storagemig import truth
from storagemig.client.collection import Collection
from storagemig.client.connection import given


@dataclass(frozen=True, kw_only=True)
class ShareType:
    id: str
    name: str
    description: str | None = None
    is_default: bool = False
    extra_specs: dict[str, str] = field(default_factory=dict)

    @property
    def has_share_servers(self) -> bool:
        return bool(truth.of_spec(self.extra_specs.get("driver_handles_share_servers", "")))


class ShareTypes(Collection[ShareType]):
    model, path, singular, plural = ShareType, "/types", "share_type", "share_types"

    def create(
        self,
        name: str,
        *,
        share_servers: bool = True,
        extra_specs: Mapping[str, str] | None = None,
        description: str | None = None,
    ) -> ShareType:
        specs = {"driver_handles_share_servers": str(share_servers), **(extra_specs or {})}
        return self._create(given(name=name, extra_specs=specs, description=description))

    def set_extra_specs(self, ref: str, extra_specs: Mapping[str, str]) -> None:
        self._connection.call("POST", self._url(ref, "extra_specs"), {"extra_specs": extra_specs})

    def unset_extra_spec(self, ref: str, key: str) -> None:
        self._connection.call("DELETE", self._url(ref, "extra_specs", key))

    def delete(self, ref: str) -> None:
        self._delete(ref)

    def list(self) -> list[ShareType]:
        return self._list()
