"""Crash points that the worker reaches, but that take effect in the process which it serves."""

from collections.abc import Callable

_relays: list[Callable[[str], None]] = []


def relay_to(relay: Callable[[str], None]) -> None:
    _relays.append(relay)


def reach(name: str) -> None:
    for relay in _relays:
        relay(name)
