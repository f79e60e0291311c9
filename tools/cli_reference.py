"""Rewrite the command reference in docs/cli.md: python -m tools.cli_reference"""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from storagemig.client.cli.declare import WAIT, Command
from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS

PAGE = Path(__file__).parents[1] / "docs" / "cli.md"
MARKER = "<!-- The rest is generated: python -m tools.cli_reference -->"


def refreshed(page: str) -> str:
    """The page, with what follows the marker written anew."""
    return "\n\n".join([page.partition(MARKER)[0] + MARKER, *_blocks()]) + "\n"


def _blocks() -> Iterator[str]:
    yield "## Options of every command below"
    yield _table(("option", "meaning"), [(f"`{o.usage}`", o.help) for o in GLOBAL_OPTIONS])
    for group in GROUPS:
        yield f"## {group.title}"
        yield _table(("command", "does", "options"), map(_row, group.commands))
        arguments = [argument for command in group.commands for argument in command.arguments]
        arguments.sort(key=lambda argument: argument.is_option)
        meanings = [(f"`{one.usage}`", one.help) for one in arguments if one not in WAIT]
        yield _table(("argument", "meaning"), dict.fromkeys(meanings))


def _row(command: Command) -> tuple[str, str, str]:
    options = [f"`{argument.name}`" for argument in command.arguments if argument.is_option]
    return f"`{command.synopsis}`", command.description, " ".join(options)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    escaped = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


if __name__ == "__main__":
    PAGE.write_text(refreshed(PAGE.read_text()))
