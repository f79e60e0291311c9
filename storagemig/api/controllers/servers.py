"""Share servers."""

from storagemig.actions import servers as actions
from storagemig.api.call import PAGING, Call, Json
from storagemig.api.views import servers as views
from storagemig.api.vocabulary import TASK_STATE_SPELLINGS
from storagemig.db import servers
from storagemig.db.models.shares import Server
from storagemig.states.shares import ServerStatus


def _status(spelling: str | None) -> str | None:
    return ServerStatus.ACTIVE if spelling == "available" else spelling


def index(call: Call) -> Json:
    # Manila compares every key of the query with the server's fields.
    filters = call.query.keys() - PAGING
    if call.vocabulary.is_manila and not all(map(servers.LISTING.can_filter_by, filters)):
        return {"share_servers": []}
    task_state = call.query.get("task_state")
    return call.listed(
        "share_servers",
        servers.LISTING,
        views.server_summary,
        status=_status(call.query.get("status")),
        task_state=TASK_STATE_SPELLINGS.get(task_state or "", task_state),
        project_id=call.scope or call.query.get("project_id"),
    )


def show(call: Call) -> Json:
    return {"share_server": views.server(call, call.find(Server))}


def details(call: Call) -> Json:
    return {"details": call.find(Server).details}


def delete(call: Call) -> None:
    actions.delete(call.session, call.find(Server))


def reset_status(call: Call) -> None:
    actions.reset_status(call.session, call.find(Server), _status(call.body["status"]) or "")
