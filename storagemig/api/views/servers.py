"""Share servers."""

from storagemig.api.call import Call, Json
from storagemig.db.models.shares import Server
from storagemig.states.shares import ServerStatus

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


def server_summary(call: Call, row: Server) -> Json:
    is_usable = row.status == ServerStatus.ACTIVE
    view = {
        "id": row.id,
        "identifier": row.id,
        "project_id": row.project_id,
        "host": row.host,
        "status": call.vocabulary.usable_server if is_usable else row.status,
        "task_state": call.vocabulary.task_state(row.task_state),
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
