"""What an act is given: a running service, a tree to copy, and a voice."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.text import Text

from storagemig.client import Client
from storagemig.client.cli import progress, text
from storagemig.demo.writer import Writer

PATIENCE = 600.0
"""Seconds for which an act waits for a step that does not grow with the source."""


class CheckFailed(Exception):
    pass


@dataclass(frozen=True)
class Stage:
    client: Client
    """An administrator's, on a service with the built-in back ends."""
    source: Path
    """The tree that the first act copies. Never written to."""
    skip: set[str]
    """The names at its top that are left out."""
    console: Console

    def title(self, words: str) -> None:
        self.console.print()
        self.console.print(Text(words, style="bold"))

    def say(self, words: str) -> None:
        self._line(Text(text.printable(words)))

    def command(self, words: str, program: str = "storagemig") -> None:
        """Show the CLI's equivalent of the request that comes next."""
        self._line(Text(f"$ {program} {words}", style="cyan"))

    def bar(self, label: str) -> AbstractContextManager[progress.Update]:
        return progress.bar(label, self.console)

    def check(self, holds: object, claim: str, otherwise: str = "") -> None:
        """Show a claim with its verdict. One that does not hold ends the demo."""
        verdict = ("ok    ", "bold green") if holds else ("FAILED", "bold red")
        self._line(Text.assemble(verdict, " ", text.printable(claim)))
        if not holds:
            raise CheckFailed(otherwise or f"It is not true that {claim}.")

    def check_writes(self, writer: Writer, share: Path) -> None:
        lost = writer.lost_from(share)
        claim = f"all {writer.acknowledged:,} acknowledged writes are there"
        self.check(not lost, claim, f"Writes to {', '.join(lost[:3])} were lost.")

    def result(self, words: str) -> None:
        self._line(Text(words, style="bold magenta"))

    def _line(self, line: Text) -> None:
        self.console.print(Text("  ") + line, soft_wrap=True)
