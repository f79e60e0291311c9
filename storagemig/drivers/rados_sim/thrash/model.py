"""The checker: was what the clients saw of an object possible, under Ceph's ordering rules?

It looks only at what clients asked and were told, and shares no code with the OSDs. An object has
either one writer, whose order of asking is the order of the writes, or many writers and no
deletes, so that the versions they were given are that order.
"""

from dataclasses import dataclass

from storagemig.drivers.rados_sim.operations import Contents, Failure, Read, Remove, Result, Write

State = Contents | Failure


class Violation(Exception):
    """The cluster did what it must not."""


@dataclass(slots=True)
class Event:
    """One operation. Times are ticks of one counter, which all clients share."""

    client: str
    operation: Write | Remove | Read
    epoch: int
    """The client's map when it asked."""
    asked: int
    answered: int | None = None
    result: Result | None = None


def check(name: str, events: list[Event], snapshots_asked: dict[int, int]) -> None:
    """``events`` are in the order of asking. ``snapshots_asked`` gives a tick for each id."""
    for event in events:
        if event.answered is None:
            raise Violation(f"{name}: {_describe(event)} was never answered.")
    writes = [event for event in events if not isinstance(event.operation, Read)]
    if len({write.client for write in writes}) > 1:
        writes.sort(key=lambda write: write.result if isinstance(write.result, int) else 0)
    _check_order(name, writes)
    states = _replay(name, writes)

    seen: list[tuple[Event, int]] = []
    for read in events:
        if not isinstance(read.operation, Read):
            continue
        snapshot = read.operation.snapshot
        last = _count(writes, [w.asked < _answered(read) for w in writes])
        if snapshot is None:
            own = read.client if read.operation.rwordered else None
            first = _count(
                writes,
                [
                    _answered(w) < read.asked or (w.client == own and w.asked < read.asked)
                    for w in writes
                ],
            )
            first = max([first, *(at for other, at in seen if _answered(other) < read.asked)])
        else:
            # As in Ceph, a write by a client that has yet to hear of a snapshot may land in it.
            first = _count(writes, [_answered(w) < snapshots_asked[snapshot] for w in writes])
            last = min([last, *(at for at, w in enumerate(writes) if w.epoch >= snapshot)])
        at = next((at for at in range(first, last + 1) if states[at] == read.result), None)
        if at is None:
            raise Violation(
                f"{name}: {_describe(read)} returned {read.result}, and not the object as it was "
                f"after {first} to {last} writes."
            )
        if snapshot is None:
            seen.append((read, at))


def _check_order(name: str, writes: list[Event]) -> None:
    for index, write in enumerate(writes):
        for other in writes[:index]:
            same_client = other.client == write.client
            if (write.asked if same_client else _answered(write)) < other.asked:
                raise Violation(f"{name}: {_describe(other)} overtook {_describe(write)}.")


def _replay(name: str, writes: list[Event]) -> list[State]:
    """The object before any write, and after each."""
    states: list[State] = [Failure.NO_OBJECT]
    for write in writes:
        assert not isinstance(write.operation, Read)
        state, expected = _after(states[-1], write.operation)
        if write.result != expected:
            raise Violation(
                f"{name}: {_describe(write)} returned {write.result} in place of {expected}, "
                "so a write was reordered, repeated or lost."
            )
        states.append(state)
    return states


def _after(state: State, change: Write | Remove) -> tuple[State, Result]:
    exists = isinstance(state, Contents)
    if isinstance(change, Remove):
        return Failure.NO_OBJECT, 0 if exists else Failure.NO_OBJECT
    if change.exclusive and exists:
        return state, Failure.EXISTS
    old = state if isinstance(state, Contents) else Contents(b"", {}, {}, 0)
    if change.data is None:
        data = old.data
    elif change.append:
        data = old.data + change.data
    elif change.offset is None:
        data = change.data
    else:
        before = old.data[: change.offset].ljust(change.offset, b"\0")
        data = before + change.data + old.data[change.offset + len(change.data) :]
    xattrs = {k: v for k, v in {**old.xattrs, **change.xattrs}.items() if v is not None}
    omap = {k: v for k, v in {**old.omap, **change.omap}.items() if v is not None}
    return Contents(data, xattrs, omap, old.version + 1), old.version + 1


def _count(writes: list[Event], chosen: list[bool]) -> int:
    """How many writes there are up to the last chosen one."""
    return max((at + 1 for at in range(len(writes)) if chosen[at]), default=0)


def _answered(event: Event) -> int:
    assert event.answered is not None
    return event.answered


def _describe(event: Event) -> str:
    return f"{event.client}'s {type(event.operation).__name__.lower()} at tick {event.asked}"
