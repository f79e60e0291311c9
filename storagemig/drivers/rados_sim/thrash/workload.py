"""A client that keeps many random operations in flight, often several on one object."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from storagemig.drivers.rados_sim.client.session import Client
from storagemig.drivers.rados_sim.operations import Read, Remove, Write
from storagemig.drivers.rados_sim.thrash.history import History

_DEPTH = 12
_SIZES = (1, 10, 30, 60, 200)
"""With the thrasher's settings, the last two span several extents and are staged."""


@dataclass(frozen=True)
class Subject:
    """An object to work on."""

    history: History
    name: str
    owner: Client | None
    """Its one writer. If there is none, all write it and none deletes it."""
    omap: bool


class Workload:
    def __init__(
        self,
        rng: random.Random,
        client: Client,
        subjects: Sequence[Subject],
        recent: deque[Subject],
        operations: int,
    ) -> None:
        """All clients share ``recent``, so that they often meet on one object."""
        self._recent = recent
        self.left = operations
        self._rng = rng
        self._client = client
        self._subjects = subjects
        self._writable = [each for each in subjects if each.owner in (client, None)]
        self._subject = subjects[0]
        self._in_flight = 0

    def fill(self) -> None:
        rng = self._rng
        while self.left and self._in_flight < _DEPTH:
            if rng.random() < 0.35:
                choices = (self._writable, self._subjects, self._recent or self._subjects)
                self._subject = rng.choice(rng.choices(choices, (4, 1, 5))[0])
                self._recent.append(self._subject)
            self.left -= 1
            self._in_flight += 1
            subject = self._subject
            writes = subject.owner in (self._client, None) and rng.random() < 0.6
            operation = self._change(subject) if writes else self._read(subject)
            subject.history.submit(self._client, subject.name, operation).then(self._answered)

    def _answered(self) -> None:
        self._in_flight -= 1
        self.fill()

    def _read(self, subject: Subject) -> Read:
        rng = self._rng
        epoch = self._client.objecter.map.epoch
        known = [each for each in subject.history.snapshots.values() if each <= epoch]
        snapshot = rng.choice(known) if known and rng.random() < 0.3 else None
        return Read(snapshot, rwordered=rng.random() < 0.4, balanced=rng.random() < 0.7)

    def _change(self, subject: Subject) -> Write | Remove:
        rng = self._rng
        data = rng.randbytes(rng.choice(_SIZES))
        pairs = {rng.choice("abc"): rng.choice((data[:4], data[:8], None))}
        choices: list[Write | Remove] = [
            Write(data),
            Write(data, offset=rng.randrange(80)),
            Write(data[:20], append=True),
            Write(xattrs=pairs),
        ]
        if subject.omap:
            choices.append(Write(data[:5], offset=0, omap=pairs))
        if subject.owner:
            choices += [Remove(), Write(data, exclusive=True)]
        return rng.choice(choices)
