"""``storagemig``: imports only what the chosen command needs."""

import importlib
import io
import os
import sys

from storagemig import __version__

LOCAL_COMMANDS = {
    "serve": ("storagemig.cmd.serve", "Run the whole service in one process."),
    "move": ("storagemig.cmd.move", "Move one live directory, with no set-up."),
    "demo": ("storagemig.demo.main", "Watch every workflow run, and see its result checked."),
    "simulate": ("storagemig.cmd.simulate", "Run a pool migration in the RADOS simulator."),
}


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    _prepare_streams()
    try:
        status = _dispatch(argv)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _drop_output()
        return 141
    except OSError as error:
        print(f"storagemig: {error}", file=sys.stderr)
        _drop_output()
        return 1
    return status


def _prepare_streams() -> None:
    """Printing must not fail for a stream that was closed, or a name that the locale lacks."""
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


def _drop_output() -> None:
    """Python flushes again as it exits, and would complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(argv: list[str]) -> int:
    match argv:
        case [] | ["-h" | "--help", *_] | ["help"]:
            print(overview())
            return 0
        case ["--version"]:
            print(f"storagemig {__version__}")
            return 0
        case ["help", name, *_]:
            return _dispatch([name, "--help"])
        case [name, *rest] if name in LOCAL_COMMANDS:
            return int(importlib.import_module(LOCAL_COMMANDS[name][0]).main(rest))
        case ["--state-dir", directory, "serve", *rest]:
            return _dispatch(["serve", "--state-dir", directory, *rest])
    from storagemig.client.cli.app import Shell

    return Shell(LOCAL_COMMANDS).run(argv)


def overview() -> str:
    from storagemig.client.cli.registry import GLOBAL_OPTIONS, GROUPS

    sections = {
        "Start here": {name: summary for name, (_, summary) in LOCAL_COMMANDS.items()},
        **{group.title: {c.name: c.summary for c in group.commands} for group in GROUPS},
        "Options of the commands that talk to a service": {
            option.usage: option.help for option in GLOBAL_OPTIONS
        },
    }
    lines = [
        "usage: storagemig COMMAND [ARGUMENTS]",
        "",
        "Move live storage without losing a byte.",
    ]
    for title, entries in sections.items():
        width = max(map(len, entries))
        lines += ["", f"{title}:", *(f"  {k:{width}}  {v}" for k, v in entries.items())]
    return "\n".join([*lines, "", "`storagemig COMMAND --help` explains one command."])


if __name__ == "__main__":
    sys.exit(main())
