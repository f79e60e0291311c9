"""Requests about share servers, migrations and evacuations."""

from storagemig.api.schemas.parts import (
    BOOLEAN,
    NAME,
    REFERENCE,
    SECONDS,
    Schema,
    choice,
    fields,
    optional,
    wrapped,
)
from storagemig.api.vocabulary import TASK_STATE_SPELLINGS

_TIME = "([01][0-9]|2[0-3]):[0-5][0-9]"
CONTROLS: dict[str, Schema] = {
    "bandwidth_limit": optional({"type": "integer", "minimum": 1, "maximum": 2**50}),
    "verify": BOOLEAN,
    "auto_complete": BOOLEAN,
    "cutover_window": optional(
        {"type": "string", "pattern": f"^{_TIME}-{_TIME}$", "description": "HH:MM-HH:MM, in UTC"}
    ),
    "outage_budget": optional({**SECONDS, "exclusiveMinimum": 0}),
    "writers_stopped": BOOLEAN,
}
_DEMANDS = {
    "host": REFERENCE,
    "writable": BOOLEAN,
    "nondisruptive": BOOLEAN,
    "preserve_snapshots": BOOLEAN,
}

MOVE_SERVER = fields(
    _DEMANDS,
    aliases={"share_network_id": "new_share_network_id"},
    new_share_network_id=optional(NAME),
    preserve_metadata=BOOLEAN,
    more=CONTROLS,
)
MOVE_SHARE = fields(
    _DEMANDS,
    preserve_metadata=BOOLEAN,
    force_host_assisted_migration=BOOLEAN,
    new_share_network_id=optional(NAME),
    new_share_type_id=optional(NAME),
    more=CONTROLS,
)
COMPLETE = fields(writers_stopped=BOOLEAN)
SET_CONTROLS = {**fields(closed=True, more=CONTROLS), "minProperties": 1}
RESET_TASK_STATE = fields({"task_state": optional(choice([*TASK_STATE_SPELLINGS, "None"]))})

EVACUATE = wrapped(
    "evacuation",
    fields(
        {"host": REFERENCE},
        closed=True,
        dry_run=BOOLEAN,
        max_parallel={"type": "integer", "minimum": 1, "maximum": 64},
        more=CONTROLS,
    ),
)
