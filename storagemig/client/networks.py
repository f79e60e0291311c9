from dataclasses import dataclass, field
from datetime import datetime

from storagemig.client.collection import Collection, decode, unwrap
from storagemig.client.connection import given


@dataclass(frozen=True, kw_only=True)
class Subnet:
    id: str
    availability_zone: str | None = None
    neutron_net_id: str | None = None
    neutron_subnet_id: str | None = None
    created_at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class ShareNetwork:
    id: str
    name: str | None = None
    description: str | None = None
    project_id: str | None = None
    share_network_subnets: list[Subnet] = field(default_factory=list)
    created_at: datetime | None = None


class ShareNetworks(Collection[ShareNetwork]):
    model, path, list_suffix = ShareNetwork, "/share-networks", "/detail"
    singular, plural = "share_network", "share_networks"

    def create(
        self,
        name: str | None = None,
        *,
        description: str | None = None,
        availability_zone: str | None = None,
    ) -> ShareNetwork:
        return self._create(
            given(name=name, description=description, availability_zone=availability_zone)
        )

    def default(self) -> ShareNetwork:
        """The project's network named ``default``, which is made if there is none."""
        return next(iter(self._list({"name": "default"})), None) or self.create("default")

    def update(
        self, ref: str, *, name: str | None = None, description: str | None = None
    ) -> ShareNetwork:
        return self._update(ref, given(name=name, description=description))

    def delete(self, ref: str) -> None:
        self._delete(ref)

    def add_subnet(self, ref: str, availability_zone: str | None = None) -> Subnet:
        body = {"share-network-subnet": given(availability_zone=availability_zone)}
        answer = self._connection.call("POST", self._url(ref, "subnets"), body)
        return decode(unwrap(answer, "share_network_subnet"), Subnet)

    def delete_subnet(self, ref: str, subnet_id: str) -> None:
        self._connection.call("DELETE", self._url(ref, "subnets", subnet_id))

    def list(self, *, all_projects: bool = False) -> list[ShareNetwork]:
        return self._list({"all_tenants": all_projects or None})
