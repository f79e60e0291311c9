"""Add every name that users or stored jobs rely on to the record. Usage: python -m tools.promises

Nothing is ever taken out of the record, so a test notices a name that the product has lost.
"""

import collections
import inspect
from collections.abc import Iterator
from pathlib import Path

from storagemig.api import policy
from storagemig.api.routes import ROUTES
from storagemig.client import Client
from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS
from storagemig.conf import sample
from storagemig.drivers.pool import PoolDriver
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.volume import VolumeDriver
from storagemig.manager.service import DUTIES
from storagemig.scheduler.service import WORK

RECORD = Path(__file__).parents[1] / "tests" / "unit" / "promised.txt"
Promises = set[tuple[str, str]]
"""Each is a subject and one of its names. The subject itself goes by the empty name."""


def offered() -> Promises:
    return {(subject, name) for subject, names in _subjects() for name in ("", *names)}


def recorded() -> Promises:
    lines = (line.partition(" =") for line in RECORD.read_text().splitlines())
    return {(subject, name) for subject, _, names in lines for name in ("", *names.split())}


def _subjects() -> Iterator[tuple[str, list[str]]]:
    for route in ROUTES:
        yield f"route {route.path}", [route.action or route.method]
    for rule in policy.list_rules():
        resource, _, name = rule.name.rpartition(":")
        yield f"policy {resource}".strip(), [name]
    for group, options in sample.list_opts():
        yield f"options {getattr(group, 'name', group)}", [option.dest for option in options]
    yield "command", [option.name for option in GLOBAL_OPTIONS]
    for command in (command for group in GROUPS for command in group.commands):
        yield f"command {command.name}", [one.name for one in command.arguments if one.is_option]
    for name, part in vars(Client("http://127.0.0.1", "unused")).items():
        if name != "connection":
            yield from _methods(f"client {name}", type(part))
    for interface in ShareDriver, PoolDriver, VolumeDriver:
        yield from _methods(f"driver {interface.__name__}", interface)
    for work in (*WORK, *(work for duties in DUTIES.values() for work in duties.work)):
        yield f"job {work.kind}", [step.name for step in work.__new__(work).steps()]


def _methods(owner: str, kind: type) -> Iterator[tuple[str, list[str]]]:
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_"):
            yield f"{owner}.{name}", list(inspect.signature(method).parameters)[1:]


def _text(promises: Promises) -> str:
    names = collections.defaultdict(list)
    for subject, name in sorted(promises):
        names[subject].append(name)
    return "".join(f"{subject} ={' '.join(each)}\n" for subject, each in names.items())


if __name__ == "__main__":
    RECORD.write_text(_text(recorded() | offered()))
