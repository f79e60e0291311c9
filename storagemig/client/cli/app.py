"""Runs the declared commands under cliff, which gives them formats, columns and completion."""

import argparse
import difflib
import logging
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NoReturn

import msgspec
from cliff import app, command, commandmanager, lister, show
from stevedore.named import NamedExtensionManager

from storagemig import __version__
from storagemig.client import Client
from storagemig.client.cli import declare, text
from storagemig.client.cli.cells import Cell
from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS

# Not `shell`: it leaves $(...) in a name for the shell to run.
_FORMATS = ["json", "table", "value", "yaml"]


def _add(parser: argparse.ArgumentParser, arguments: Iterable[declare.Argument]) -> None:
    def refuse(message: str) -> NoReturn:
        parser.exit(2, f"storagemig: {text.printable(message)}; see `{parser.prog} --help`.\n")

    parser.error = refuse  # type: ignore[method-assign]
    parser.allow_abbrev = False
    for argument in arguments:
        parser.add_argument(argument.name, help=argument.help, **argument.options)


class _Declared(command.Command):
    declared: ClassVar[declare.Command]

    def get_description(self) -> str:
        return self.declared.description

    def get_epilog(self) -> str:
        return ""  # cliff's own reads the metadata of every installed package.

    def get_parser(self, prog_name: str) -> argparse.ArgumentParser:
        parser = super().get_parser(prog_name)
        _add(parser, self.declared.arguments)
        parser.usage = f"storagemig {self.declared.synopsis} [options]"
        if self.app.stdout.isatty():
            parser.set_defaults(fit_width=True)
        self._parser = parser
        return parser

    def _result(self, args: argparse.Namespace) -> Any:
        if getattr(args, "timeout", None) is not None and not args.wait:
            self._parser.error("--timeout needs --wait")
        options = self.app.options
        with Client(
            options.url, options.token, state_dir=options.state_dir, ca_file=options.ca_file
        ) as client:
            try:
                return msgspec.to_builtins(self.declared.run(client, args))
            except argparse.ArgumentError as error:
                self._parser.error(str(error))

    def _require_fields(self, names: Iterable[str], fields: dict[str, Any]) -> None:
        """cliff would pass over a misspelt one."""
        for name in names:
            if name not in fields:
                self._parser.error(f"there is no field {name!r}; choose from {', '.join(fields)}")

    def _row(
        self, fields: dict[str, Any], columns: Iterable[str], args: argparse.Namespace
    ) -> list[Any]:
        if args.formatter == "table":
            return [Cell(name, fields[name]) for name in columns]
        row = [fields[name] for name in columns]
        if args.formatter in {"csv", "value"} and self.app.stdout.isatty():
            return [text.printable(one) if isinstance(one, str) else one for one in row]
        return row


class _Nothing(_Declared):
    def get_parser(self, prog_name: str) -> argparse.ArgumentParser:
        parser = super().get_parser(prog_name)
        # So that a script can give every command the same -f.
        parser.add_argument("-f", "--format", choices=_FORMATS, help="ignored: it prints nothing")
        return parser

    def take_action(self, parsed_args: argparse.Namespace) -> None:
        self._result(parsed_args)


class _One(_Declared, show.ShowOne):
    def _load_formatter_plugins(self) -> Any:
        return NamedExtensionManager(self.formatter_namespace, _FORMATS, invoke_on_load=True)

    def take_action(self, parsed_args: argparse.Namespace) -> tuple[Sequence[str], list[Any]]:
        fields = self._result(parsed_args)
        self._require_fields(parsed_args.columns, fields)
        if parsed_args.formatter == "table" and not parsed_args.columns:
            fields = {
                name: value for name, value in fields.items() if value not in (None, "", [], {})
            }
            return [text.printable(name) for name in fields], self._row(fields, fields, parsed_args)
        return list(fields), self._row(fields, fields, parsed_args)


class _Many(_Declared, lister.Lister):
    def take_action(self, parsed_args: argparse.Namespace) -> tuple[Sequence[str], list[Any]]:
        items = self._result(parsed_args)
        columns: Sequence[str] = self.declared.columns
        if not items:
            return parsed_args.columns or columns, []
        self._require_fields([*parsed_args.columns, *parsed_args.sort_columns], items[0])
        if parsed_args.columns or parsed_args.formatter in {"json", "yaml"}:
            columns = list(items[0])
        else:
            # cliff sorts only by what it is given, and then shows the columns that were chosen.
            parsed_args.columns = list(columns)
            columns = list(dict.fromkeys([*columns, *parsed_args.sort_columns]))
        return columns, [self._row(item, columns, parsed_args) for item in items]


_BASES = {"nothing": _Nothing, "one": _One, "many": _Many}


class Shell(app.App):
    NAME = "storagemig"
    LOG = logging.getLogger("storagemig.cli")

    def __init__(self, local_commands: Iterable[str]) -> None:
        self._local_commands = list(local_commands)
        manager = commandmanager.CommandManager()
        for group in GROUPS:
            for declared in group.commands:
                cls = type(declared.name, (_BASES[declared.output],), {"declared": declared})
                manager.add_command(declared.name, cls)
        super().__init__(None, __version__, manager)

    def build_option_parser(
        self,
        description: str | None,
        version: str | None,
        argparse_kwargs: dict[str, Any] | None = None,
    ) -> argparse.ArgumentParser:
        parser = argparse.ArgumentParser(self.NAME, add_help=False)
        _add(parser, GLOBAL_OPTIONS)
        return parser

    def configure_logging(self) -> None:
        handler = logging.StreamHandler(self.stderr)
        if not self.options.debug:
            handler.setFormatter(_OneLine())
        self.LOG.handlers, self.LOG.propagate = [handler], False

    def initialize_app(self, argv: list[str]) -> None:
        # cliff would run any unique prefix, and a guess must not delete or cut over.
        names = self.command_manager.get_command_names()
        if not argv or argv[0].startswith("-"):
            self.parser.error("name a command")
        if argv[0] in self._local_commands:
            self.parser.error(f"put {argv[0]} before its options")
        if argv[0] not in names:
            names = [*names, *self._local_commands]
            close = [name for name in names if name.endswith(f"-{argv[0]}")]
            close = close[:3] or difflib.get_close_matches(argv[0], names)
            hint = f" (did you mean {' or '.join(close)}?)" if close else ""
            self.parser.error(f"there is no command {argv[0]!r}{hint}")


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"storagemig: {text.printable(record.getMessage())}"
