"""Limits how many PGs backfill or migrate on one OSD. Backfill goes first."""

from collections.abc import Callable, Container
from dataclasses import dataclass

from storagemig.drivers.rados_sim.osdmap import PgId


@dataclass
class Claim:
    pgid: PgId
    for_backfill: bool
    grant: Callable[[], None]
    revoke: Callable[[], None]
    revoked: bool = False


class Reserver:
    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._granted: list[Claim] = []
        self._waiting: list[Claim] = []

    def request(self, claim: Claim) -> None:
        self._waiting.append(claim)
        self._waiting.sort(key=lambda each: not each.for_backfill)
        self._grant()

    def release(self, pgid: PgId) -> None:
        self._granted = [claim for claim in self._granted if claim.pgid != pgid]
        self._grant()

    def drop(self, ended: Container[PgId]) -> None:
        for claims in (self._granted, self._waiting):
            claims[:] = [claim for claim in claims if claim.pgid not in ended]
        self._grant()

    def _grant(self) -> None:
        while self._waiting and len(self._granted) < self._slots:
            claim = self._waiting.pop(0)
            self._granted.append(claim)
            claim.grant()
        if self._waiting:
            # A throttled migration could keep its slot for hours, so it has to take turns.
            for claim in self._granted:
                if not claim.for_backfill and not claim.revoked:
                    claim.revoked = True
                    claim.revoke()
