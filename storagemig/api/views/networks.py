"""Share networks and their subnets."""

from storagemig.api.call import Call, Json
from storagemig.db.models.shares import Network, Subnet

_NETWORK_SINCE = {
    "gateway": 18,
    "mtu": 20,
    "status": 63,
    "security_service_update_support": 63,
    "network_allocation_update_support": 69,
}
_SUBNETS_SINCE, _NOVA_NET_UNTIL = 51, 25
_UNMANAGED_NETWORKING = dict.fromkeys(
    ["network_type", "segmentation_id", "cidr", "ip_version", "gateway", "mtu"]
)


def network_summary(call: Call, row: Network) -> Json:
    return {"id": row.id, "name": row.name}


def network(call: Call, row: Network) -> Json:
    view: Json = {
        **network_summary(call, row),
        "description": row.description,
        "project_id": row.project_id,
        "created_at": row.created_at,
        "updated_at": row.updated_at,
        "status": "active",
        "security_service_update_support": False,
        "network_allocation_update_support": False,
    }
    if call.version >= _SUBNETS_SINCE:
        view["share_network_subnets"] = [_subnet(one) for one in row.subnets]
    else:
        view |= _addressing(row.subnet_in(None) or Subnet())
    if call.version <= _NOVA_NET_UNTIL:
        view["nova_net_id"] = None
    return call.trimmed(view, _NETWORK_SINCE)


def _addressing(row: Subnet) -> Json:
    return {
        "neutron_net_id": row.neutron_net_id,
        "neutron_subnet_id": row.neutron_subnet_id,
        **_UNMANAGED_NETWORKING,
    }


def _subnet(row: Subnet) -> Json:
    return {
        "id": row.id,
        "availability_zone": row.zone,
        "created_at": row.created_at,
        "updated_at": row.updated_at,
        **_addressing(row),
    }


def subnet(call: Call, row: Subnet) -> Json:
    return _subnet(row) | {
        "share_network_id": row.network_id,
        "share_network_name": row.network.name,
    }
