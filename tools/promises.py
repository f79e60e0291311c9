"""Add every name that users or stored jobs rely on to the record. Usage: python -m tools.promises

Nothing is ever taken out of the record, so a test notices a name that the product has lost.
"""

import collections
import contextlib
import dataclasses
import inspect
import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from storagemig.api import policy
from storagemig.api.routes import ROUTES
from storagemig.client import Client
from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS
from storagemig.cmd import main
from storagemig.conf import sample
from storagemig.drivers.pool import PoolDriver
from storagemig.drivers.share import ShareDriver
from storagemig.drivers.volume import VolumeDriver
from storagemig.manager.service import DUTIES
from storagemig.scheduler.service import WORK

RECORD = Path(__file__).parents[1] / "tests" / "unit" / "promised.txt"
_WITH_FIELDS = re.compile(r"storagemig\.(client\.\w+|drivers\.(base|volume|(share|pool)_\w+))")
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
    for name in main.LOCAL_COMMANDS:
        yield f"command {name}", _flags(name)
    for name, part in vars(Client("http://127.0.0.1", "unused")).items():
        if name != "connection":
            yield from _methods(f"client {name}", type(part))
    for interface in ShareDriver, PoolDriver, VolumeDriver:
        yield from _methods(f"driver {interface.__name__}", interface)
    for module in filter(_WITH_FIELDS.fullmatch, list(sys.modules)):
        yield from _fields(module)
    for work in (*WORK, *(work for duties in DUTIES.values() for work in duties.work)):
        yield f"job {work.kind}", [step.name for step in work.__new__(work).steps()]


def _methods(owner: str, kind: type) -> Iterator[tuple[str, list[str]]]:
    for name, method in inspect.getmembers(kind, inspect.isfunction):
        if not name.startswith("_"):
            yield f"{owner}.{name}", list(inspect.signature(method).parameters)[1:]


def _flags(command: str) -> list[str]:
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
        main.main([command, "--help"])
    return re.findall(r"(?m)^  (--[\w-]+)", said.getvalue())


def _fields(module: str) -> Iterator[tuple[str, list[str]]]:
    """Of what the client returns, and of what drivers are given and return."""
    for name, kind in inspect.getmembers(sys.modules[module], dataclasses.is_dataclass):
        if getattr(kind, "__module__", None) == module and not name.startswith("_"):
            subject = f"fields {module.removeprefix('storagemig.')}.{name}"
            yield subject, [field.name for field in dataclasses.fields(kind)]


def _text(promises: Promises) -> str:
    names = collections.defaultdict(list)
    for subject, name in sorted(promises):
        names[subject].append(name)
    return "".join(f"{subject} ={' '.join(each)}\n" for subject, each in names.items())


if __name__ == "__main__":
    RECORD.write_text(_text(recorded() | offered()))
