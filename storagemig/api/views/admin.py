"""Share types, networks, servers, services and pools."""

from storagemig.actions import share_types
from storagemig.api.call import Call, Json
from storagemig.db import services
from storagemig.db.models.core import Pool, Service
from storagemig.db.models.shares import Network, Server, ShareType, Subnet
from storagemig.states.jobs import SCHEDULER
from storagemig.states.shares import ServerStatus

_TYPE_SINCE = {"description": 41, "is_default": 46}
_NETWORK_SINCE = {
    "gateway": 18,
    "mtu": 20,
    "status": 63,
    "security_service_update_support": 63,
    "network_allocation_update_support": 69,
}
_SERVER_SINCE = {
    "is_auto_deletable": 49,
    "identifier": 49,
    "share_network_subnet_id": 51,
    "task_state": 57,
    "source_share_server_id": 57,
    "security_service_update_support": 63,
    "network_allocation_update_support": 69,
    "share_network_subnet_ids": 70,
}
_SUBNETS_SINCE, _NOVA_NET_UNTIL, _PLAIN_PUBLIC_SINCE = 51, 25, 7
_UNMANAGED_NETWORKING = dict.fromkeys(
    ["network_type", "segmentation_id", "cidr", "ip_version", "gateway", "mtu"]
)


def share_type(call: Call, row: ShareType) -> Json:
    specs = row.specs
    prefix = "share_type_access" if call.version >= _PLAIN_PUBLIC_SINCE else "os-share-type-access"
    view = {
        "id": row.id,
        "name": row.name,
        "description": row.description,
        "extra_specs": extra_specs(call, row),
        "required_extra_specs": {share_types.WITH_SERVERS: specs[share_types.WITH_SERVERS]},
        f"{prefix}:is_public": row.is_public,
        "is_default": row.name == call.conf.default_share_type,
    }
    return call.trimmed(view, _TYPE_SINCE)


def extra_specs(call: Call, row: ShareType) -> dict[str, str]:
    specs = row.specs.items()
    return {key: value for key, value in specs if call.is_admin or key in share_types.PUBLIC_SPECS}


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


def server_summary(call: Call, row: Server) -> Json:
    view = {
        "id": row.id,
        "identifier": row.id,
        "project_id": row.project_id,
        "host": row.host,
        "status": call.vocabulary.usable_server
        if row.status == ServerStatus.ACTIVE
        else row.status,
        "task_state": task_state(call, row.task_state),
        "source_share_server_id": row.source_server_id,
        "share_network_id": row.network_id,
        "share_network_name": row.network and row.network.name,
        "share_network_subnet_id": row.subnet_id,
        "share_network_subnet_ids": [row.subnet_id],
        "updated_at": row.updated_at,
        "is_auto_deletable": True,
        "security_service_update_support": False,
        "network_allocation_update_support": False,
    }
    if call.version >= _SERVER_SINCE["share_network_subnet_ids"]:
        del view["share_network_subnet_id"]
    return call.trimmed(view, _SERVER_SINCE)


def server(call: Call, row: Server) -> Json:
    return server_summary(call, row) | {
        "created_at": row.created_at,
        "backend_details": row.details,
    }


def task_state(call: Call, state: str | None) -> str | None:
    return state and call.vocabulary.task_states.get(state, state)


def binary(call: Call, row: Service) -> str:
    if call.vocabulary.is_manila:
        return f"manila-{row.kind}"
    return "storagemig-scheduler" if row.kind == SCHEDULER else "storagemig-manager"


def service(call: Call, row: Service) -> Json:
    view = {
        "id": row.id,
        "binary": binary(call, row),
        "host": row.host,
        "zone": row.zone or "internal",
        "status": "disabled" if row.disabled else "enabled",
        "state": "up" if services.is_up(row) else "down",
        "updated_at": row.reported_at,
    }
    if not call.vocabulary.is_manila:
        view |= {"kind": row.kind, "driver": row.driver, "disabled_reason": row.disabled_reason}
    return view


def pool_summary(row: Pool) -> Json:
    host, _, backend = row.service.host.partition("@")
    return {
        "name": f"{row.service.host}#{row.name}",
        "host": host,
        "backend": backend,
        "pool": row.name,
    }


def pool(row: Pool, promised_gb: int) -> Json:
    capabilities = {
        **row.capabilities,
        "pool_name": row.name,
        "total_capacity_gb": row.total_gb,
        "free_capacity_gb": row.free_gb,
        "allocated_capacity_gb": promised_gb,
        "max_over_subscription_ratio": row.overcommit,
        "timestamp": row.service.reported_at,
    }
    return pool_summary(row) | {"capabilities": capabilities}
