"""How a command is declared. Nothing here imports cliff, so listing the commands is quick."""

from argparse import BooleanOptionalAction, Namespace
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from storagemig.client import Client
from storagemig.client.cli import values

Run = Callable[[Client, Namespace], Any]
R = TypeVar("R", bound=Run)
Output = Literal["one", "many", "nothing"]


@dataclass(frozen=True)
class Argument:
    name: str
    help: str
    options: dict[str, Any]

    @property
    def is_option(self) -> bool:
        return self.name.startswith("-")

    @property
    def usage(self) -> str:
        """As it is typed: ``share [share ...]`` or ``--limit N``."""
        if self.options.get("action") is BooleanOptionalAction:
            return f"--[no-]{self.name[2:]}"
        if "action" in self.options:
            return self.name
        word = self.name[2:].upper().replace("-", "_") if self.is_option else self.name
        word = self.options.get("metavar") or "|".join(self.options.get("choices", [word]))
        repeats = {None: "{}", "?": "[{}]", "+": "{} ...", "*": "[{} ...]"}
        value = repeats.get(self.options.get("nargs"), "{}").format(word)
        return f"{self.name} {value}" if self.is_option else value


def arg(name: str, help: str, **options: Any) -> Argument:
    """A positional argument or an ``--option``, with argparse's keywords."""
    return Argument(name, help, options)


def flag(name: str, help: str) -> Argument:
    return arg(name, help, action="store_true")


WAIT = (
    flag("--wait", "wait for the outcome, and exit with 1 and the reason if the work fails"),
    arg("--timeout", "stop waiting after this long", type=values.duration, metavar="TIME"),
)
LIMIT = arg("--limit", "list at most this many", type=values.positive, metavar="N")
NAME = arg("--name", "a name to know it by")
DESCRIPTION = arg("--description", "a line about it", metavar="TEXT")
SHARE = arg("share", "the share's name or id")
ZONE = arg("--availability-zone", "the zone to put it in", metavar="ZONE")
STATUS = arg("--state", "the new status; available unless given", default="available")
FORCE = flag("--force", "whatever the status (administrators)")
ALL_PROJECTS = flag("--all-projects", "list those of every project (administrators)")


@dataclass(frozen=True)
class Command:
    name: str
    run: Run
    arguments: tuple[Argument, ...]
    output: Output
    columns: tuple[str, ...] = ()

    @property
    def synopsis(self) -> str:
        positionals = [argument.usage for argument in self.arguments if not argument.is_option]
        return " ".join([self.name, *positionals])

    @property
    def description(self) -> str:
        return " ".join((self.run.__doc__ or "").split())

    @property
    def summary(self) -> str:
        return (self.run.__doc__ or "").partition("\n")[0]


@dataclass
class Group:
    """Commands that belong together. Each is a function of the client and the parsed arguments."""

    title: str
    commands: list[Command] = field(default_factory=list)

    def shows(self, name: str, *arguments: Argument) -> Callable[[R], R]:
        """The function returns one dataclass or mapping."""
        return self._declare(name, arguments, "one")

    def lists(self, name: str, *arguments: Argument, columns: str) -> Callable[[R], R]:
        """The function returns dataclasses. A table has ``columns``; JSON has every field."""
        return self._declare(name, arguments, "many", tuple(columns.split()))

    def does(self, name: str, *arguments: Argument) -> Callable[[R], R]:
        """The function returns nothing."""
        return self._declare(name, arguments, "nothing")

    def _declare(
        self,
        name: str,
        arguments: tuple[Argument, ...],
        output: Output,
        columns: tuple[str, ...] = (),
    ) -> Callable[[R], R]:
        def register(run: R) -> R:
            self.commands.append(Command(name, run, arguments, output, columns))
            return run

        return register
