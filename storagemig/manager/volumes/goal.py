from dataclasses import dataclass

from storagemig.states.volume_layout import Attachment

MAX_FAILURES = 3
"""How often starting one engine or rebuilding one replica is tried for one request."""


@dataclass(frozen=True)
class Goal:
    """What is asked of a volume, and the world in which that must come true."""

    volume_id: str
    attachment: Attachment
    number_of_replicas: int
    ready: frozenset[str]
    """The nodes that are ready."""
    now: float
    stale_seconds: float = 0
    """How long a stale replica is kept on a node that is down; 0 is for ever."""
    revision: int = 0
    """Rises with every request."""
    deleting: bool = False
