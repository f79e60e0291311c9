"""Chooses a pool for a request."""

from collections.abc import Callable, Mapping, Sequence

from oslo_config import cfg

from storagemig.conf import plugins
from storagemig.db import services
from storagemig.db.database import Session
from storagemig.errors import Refusal
from storagemig.scheduler.request import Candidate, Request

_REASONS_SHOWN = 6


class NoValidHost(Refusal):
    default_code = "no_valid_host"


def candidates(
    session: Session, kind: str, promised_gb: Mapping[tuple[str, str], float] | None = None
) -> list[Candidate]:
    """The pools of the back ends of one kind, less the room that is promised by host and pool."""
    found = []
    for service in services.every(session, kind):
        for pool in service.pools:
            reserved = pool.total_gb * pool.capabilities.get("reserved_percentage", 0) / 100
            promised = (promised_gb or {}).get((service.host, pool.name), 0)
            room = min(
                (pool.total_gb - reserved) * pool.overcommit - promised,
                (pool.free_gb - reserved) * pool.overcommit,
            )
            found.append(
                Candidate(
                    service.host,
                    pool.name,
                    service.zone,
                    pool.capabilities,
                    room,
                    services.is_up(service),
                    service.disabled,
                    pool.free_gb,
                )
            )
    return found


class Placement:
    def __init__(self, conf: cfg.ConfigOpts) -> None:
        self._filters: list[Callable[[Candidate, Request], str | None]] = [
            plugins.load("storagemig.scheduler.filters", name, "[scheduler] filters")
            for name in conf.scheduler.filters
        ]
        self._weighers: list[Callable[[Candidate, Request], float]] = [
            plugins.load("storagemig.scheduler.weighers", name, "[scheduler] weighers")
            for name in conf.scheduler.weighers
        ]

    def choose(self, pools: Sequence[Candidate], request: Request) -> Candidate:
        return self.rank(pools, request)[0]

    def rank(self, pools: Sequence[Candidate], request: Request) -> list[Candidate]:
        """The pools that suit, best first. Raises ``NoValidHost``, with reasons, if none does."""
        suitable, reasons = [], []
        for pool in pools:
            if request.host not in (None, pool.host) or request.pool not in (None, pool.pool):
                continue
            if reason := next(
                filter(None, (check(pool, request) for check in self._filters)), None
            ):
                reasons.append(f"{pool.host} {reason}")
            else:
                suitable.append(pool)
        if not suitable:
            why = "; ".join(reasons[:_REASONS_SHOWN]) or "no such back end has reported a pool"
            verdict = "The chosen back end does not suit" if request.host else "No back end suits"
            raise NoValidHost(f"{verdict}: {why}.")

        def merit(pool: Candidate) -> tuple[bool, float]:
            beside_parent = request.parent is not None and pool.name == request.parent.name
            return beside_parent, sum(weigh(pool, request) for weigh in self._weighers)

        return sorted(suitable, key=merit, reverse=True)
