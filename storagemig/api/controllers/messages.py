"""User messages."""

from storagemig.api.call import Call, Json
from storagemig.api.views import jobs as views
from storagemig.db import messages
from storagemig.db.models.core import Message


def index(call: Call) -> Json:
    # An administrator who asks about one resource wants its messages, whoever owns it.
    scope = {} if call.is_admin and "resource_id" in call.query else call.own_projects()
    return call.listed("messages", messages.LISTING, views.message, **scope)


def show(call: Call) -> Json:
    return {"message": views.message(call, call.find(Message))}


def delete(call: Call) -> None:
    call.session.delete(call.find(Message))
