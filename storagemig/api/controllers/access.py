"""Access rules."""

import functools

from storagemig.actions import access as actions
from storagemig.api.call import Call, Json
from storagemig.api.controllers import lookup
from storagemig.api.views import shares as views
from storagemig.db import access, rows
from storagemig.db.models.shares import Rule
from storagemig.errors import Invalid, NotFound

_DESPITE_FAILED_REPLICAS_SINCE = 74
_listed_rule = functools.partial(views.rule, with_share=False)


def allow(call: Call) -> Json:
    body = call.body
    rule = actions.allow(
        call.session,
        lookup.share(call),
        body["access_type"],
        body["access_to"],
        body.get("access_level") or "rw",
        body.get("metadata") or {},
        despite_failed_replicas=call.version >= _DESPITE_FAILED_REPLICAS_SINCE,
    )
    return {"access": views.rule(call, rule)}


def deny(call: Call) -> None:
    share, rule = lookup.share(call), lookup.part(call, Rule, call.body["access_id"])
    if rule.share_id != share.id:
        raise rows.missing(Rule, rule.id)
    actions.deny(call.session, rule)


def of_share(call: Call) -> Json:
    return {"access_list": [_listed_rule(call, rule) for rule in lookup.share(call).rules]}


def index(call: Call) -> Json:
    if "share_id" not in call.query:
        raise Invalid("Give the share whose rules to list, as ?share_id=.")
    try:
        share = lookup.share(call, call.query["share_id"])
    except NotFound as error:
        raise Invalid(str(error)) from error
    return call.listed("access_list", access.LISTING, _listed_rule, share_id=share.id)


def show(call: Call) -> Json:
    return {"access": views.rule(call, lookup.part(call, Rule))}
