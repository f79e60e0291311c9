"""Writes the command reference: ``python -m storagemig.client.cli.reference docs/cli.md``."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from storagemig.client.cli.declare import Argument
from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS

MARKER = "<!-- Generated from here on: python -m storagemig.client.cli.reference docs/cli.md -->"


def refreshed(page: str) -> str:
    """The page, with what follows the marker written anew."""
    return "\n\n".join([page.partition(MARKER)[0] + MARKER, *_blocks()]) + "\n"


def _blocks() -> Iterator[str]:
    yield "## Options of every command below"
    yield _table(GLOBAL_OPTIONS)
    for group in GROUPS:
        yield f"## {group.title}"
        for command in group.commands:
            yield f"### {command.name}"
            yield command.description
            yield f"    {command.usage}"
            if command.arguments:
                yield _table(command.arguments)


def _table(arguments: Iterable[Argument]) -> str:
    cells = [(f"`{argument.usage}`", argument.help) for argument in arguments]
    rows = [" | ".join(cell.replace("|", "\\|") for cell in row) for row in cells]
    return "\n".join(["| argument | meaning |", "|---|---|", *(f"| {row} |" for row in rows)])


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text()))
