"""The options that steer a migration or an evacuation."""

from argparse import SUPPRESS, ArgumentError, BooleanOptionalAction, Namespace
from collections.abc import Callable
from typing import cast

from storagemig.client.cli import values
from storagemig.client.cli.declare import Argument, arg, flag
from storagemig.client.migrations import Controls


def _switch(name: str, help: str) -> Argument:
    return arg(name, help, action=BooleanOptionalAction, default=SUPPRESS)


def _limit(name: str, help: str, parse: Callable[[str], object], metavar: str) -> Argument:
    help = f"{help}, or none"
    return arg(name, help, type=values.or_none(parse), default=SUPPRESS, metavar=metavar)


_WORD = "your word that writers which the service cannot see have stopped"
WRITERS_STOPPED = flag("--writers-stopped", _WORD)
CONTROLS = (
    _switch("--auto-complete", "cut over as soon as phase 1 is done"),
    _switch("--verify", "compare checksums before the cut-over"),
    _limit("--bandwidth-limit", "bytes a second, such as 20M", values.rate, "RATE"),
    _limit(
        "--cutover-window", "when to cut over, such as 22:00-06:00 UTC", values.window, "WINDOW"
    ),
    _limit("--outage-budget", "the longest outage, such as 500ms", values.duration, "TIME"),
    _switch("--writers-stopped", _WORD),
)


def chosen(args: Namespace) -> Controls:
    """Only the controls that were typed."""
    return cast(Controls, {k: v for k, v in vars(args).items() if k in Controls.__annotations__})


def changed(args: Namespace) -> Controls:
    if not (controls := chosen(args)):
        raise ArgumentError(None, "give a control to change, such as --bandwidth-limit 20M")
    return controls
