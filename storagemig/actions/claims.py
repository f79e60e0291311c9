"""The checks that come before a change to a share."""

from typing import Any

from storagemig.db import rows, services
from storagemig.db.database import Session
from storagemig.db.models.base import Resource
from storagemig.db.models.shares import Share
from storagemig.errors import Invalid, Refusal
from storagemig.states.shares import Status
from storagemig.states.workflow import Workflow


def claim(
    session: Session,
    row: Resource,
    workflow: Workflow,
    event: str,
    refusal: type[Refusal] = Invalid,
    subject: Resource | None = None,
    **values: Any,
) -> None:
    """Make a transition, or refuse with the state that is in the way."""
    if rows.swap(session, row, workflow, event, **values):
        return
    state = getattr(rows.lock(session, row), workflow.column)
    allowed = " or ".join(sorted(str(source) for source in workflow[event].sources))
    raise refusal(
        f"Cannot {event} {(subject or row).label} while it is {state}; it must be {allowed}.",
        code="invalid_state",
    )


def hold_share(
    session: Session, share: Share, refusal: type[Refusal] = Invalid, force: bool = False
) -> None:
    """Lock a share for a change, unless a migration or a promote has it.

    Force overrules a migration whose manager is down.
    """
    rows.lock(session, share)
    for instance in share.instances:
        # After a fail-over, the share must not wait for the manager that it left behind.
        is_moving = instance.migration_id and (
            (instance.is_primary and not force) or services.host_is_up(session, instance.backend)
        )
        if is_moving or instance.status == Status.REPLICATION_CHANGE:
            doing = "being migrated" if is_moving else "changing its active replica"
            raise refusal(
                f"{sentence(share.label)} is {doing}; try again when that has ended.",
                code="invalid_state",
            )


def claim_share(
    session: Session, share: Share, workflow: Workflow, event: str, refusal: type[Refusal] = Invalid
) -> None:
    hold_share(session, share, refusal)
    claim(session, share.primary, workflow, event, refusal, subject=share)


def backend_of(share: Share) -> str:
    if backend := share.primary.backend:
        return backend
    raise Invalid(f"{sentence(share.label)} was never placed on a back end; delete it.")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
