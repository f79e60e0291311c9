"""Granting and denying access to a share."""

import ipaddress
import re
from collections.abc import Mapping

from storagemig.actions.claims import backend_of, claim, hold_share, sentence
from storagemig.db import jobs, rows
from storagemig.db.database import Session
from storagemig.db.models.shares import Rule, RuleTag, Share
from storagemig.errors import Invalid
from storagemig.states.jobs import JobKind
from storagemig.states.shares import RULE, RulesStatus, RuleState, Status

_NAMES = {
    "user": (
        re.compile(r'(?![. ]+$)[^"/\\\[\]:;|=,+*?<>\x00-\x1f]{4,255}|\w[\w.-]+\\[\w$.-]{4,200}'),
        "4 to 255 characters, without punctuation that Windows forbids in a name",
    ),
    "cert": (re.compile(r"(?! +$)[^\x00-\x1f]{1,64}"), "a common name of up to 64 characters"),
    "cephx": (re.compile(r"(?! +$)[ -\-/-~]{1,255}"), "printable ASCII without full stops"),
}
_LEAVING = (Status.DELETING, Status.ERROR_DELETING, Status.MIGRATING, Status.SERVER_MIGRATING)
ACCESS_TYPES = ("ip", *_NAMES)


def allow(
    session: Session,
    share: Share,
    access_type: str,
    access_to: str,
    level: str,
    metadata: Mapping[str, str],
    despite_failed_replicas: bool,
) -> Rule:
    identity = _identity(access_type, access_to)
    hold_share(session, share)
    for instance in share.instances:
        excused = (*_LEAVING, Status.ERROR) if despite_failed_replicas else _LEAVING
        if not instance.is_primary and instance.status in excused:
            continue
        if instance.status not in (Status.AVAILABLE, Status.SNAPSHOTTING):
            raise Invalid(
                f"Cannot add a rule while {instance.label} of {share.label} is {instance.status}.",
                code="invalid_state",
            )
    for other in share.rules:
        if other.access_type == access_type and _identity(access_type, other.access_to) == identity:
            raise Invalid(f"{sentence(share.label)} already has a rule for {access_to}.")
    rule = Rule(
        access_type=access_type,
        access_to=access_to,
        access_level=level,
        state=RuleState.QUEUED_TO_APPLY,
    )
    rows.set_tags(rule.tags, RuleTag, metadata)
    share.rules.append(rule)
    apply_rules(session, share)
    return rule


def deny(session: Session, rule: Rule) -> None:
    hold_share(session, rule.share)
    claim(session, rule, RULE, "deny")
    apply_rules(session, rule.share)


def apply_rules(session: Session, share: Share) -> None:
    for instance in share.instances:
        instance.access_rules_status = RulesStatus.SYNCING
    jobs.wake_or_queue(session, JobKind.UPDATE_ACCESS, share, backend_of(share))


def _identity(access_type: str, access_to: str) -> object:
    """What makes two rules the same: 10.0.0.1 and 10.0.0.1/32 are."""
    if access_type != "ip":
        pattern, expected = _NAMES[access_type]
        if not pattern.fullmatch(access_to):
            raise Invalid(f"access_to of a {access_type} rule must be {expected}.")
        return access_to
    try:
        # A netmask or an IPv6 scope would parse, but no server takes them.
        if re.fullmatch(r"[0-9A-Fa-f:.]+(/[0-9]+)?", access_to):
            return ipaddress.ip_network(access_to)
        raise ValueError("it has characters that no address has")
    except ValueError as error:
        raise Invalid(
            f"access_to must be an IP address or a network such as 10.0.0.0/24: {error}."
        ) from error
