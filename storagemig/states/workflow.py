from collections.abc import Iterator, Set
from dataclasses import dataclass


@dataclass(frozen=True)
class Transition:
    event: str
    sources: Set[str | None]
    target: str | None


class Workflow:
    """The changes that one column may go through."""

    def __init__(self, *transitions: Transition, column: str = "status") -> None:
        self.column = column
        self._by_event = {transition.event: transition for transition in transitions}

    def __getitem__(self, event: str) -> Transition:
        return self._by_event[event]

    def __iter__(self) -> Iterator[Transition]:
        return iter(self._by_event.values())

    def allows(self, event: str, state: str | None) -> bool:
        return state in self[event].sources
