"""What a client knows of a PG's watermark, and the stall that keeps its writes in order.

A bounce tells of a new watermark while earlier writes may still be on their way to the source, to
be bounced in their turn. A later write sent straight to the target would overtake them. So ordered
operations between the old and the new watermark wait until the source has answered for that range.
"""

from dataclasses import dataclass, field


@dataclass
class Watermark:
    known: int = 0
    """The highest that any OSD has told of. Reads that may overtake go by this."""
    settled: int = 0
    """Ordered operations go by this: none below it is in flight to the source."""
    at_source: dict[int, int] = field(default_factory=dict)
    """The positions of the ordered operations in flight to the source, by tid."""
    stalled: dict[int, int] = field(default_factory=dict)

    def stalls(self, position: int) -> bool:
        return self.settled <= position < self.known

    def settle(self) -> list[int]:
        """Catch up as far as is safe, and return the tids that may now go, oldest first."""
        if self.settled == self.known:
            return []
        self.settled = min((self.known, *self.at_source.values()))
        return sorted(tid for tid, position in self.stalled.items() if position < self.settled)
