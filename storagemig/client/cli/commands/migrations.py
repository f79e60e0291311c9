"""The same commands twice: for a share server, and for a share by itself."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from storagemig.client import Client, NotFound
from storagemig.client.cli import controls, progress, values
from storagemig.client.cli.commands.servers import SERVER, server_id
from storagemig.client.cli.declare import SHARE, WAIT, Argument, Group, arg
from storagemig.client.migrations import Demands, MigrationCheck, MigrationProgress, Migrations

Subject = Callable[[Client, Namespace], tuple[Migrations, str]]


def _wish(name: str, help: str, default: bool) -> Argument:
    help = f"{help}; {str(default).lower()} unless given"
    return arg(
        name, help, nargs="?", const=True, default=default, type=values.boolean, metavar="BOOL"
    )


REQUEST = (
    arg("host", "the destination back end, such as local@beta"),
    _wish("--writable", "stay writable during phase 1", True),
    _wish("--nondisruptive", "never interrupt a connected client", False),
    _wish("--preserve-snapshots", "take the snapshots along", True),
    arg("--new-share-network", "the share network at the destination", metavar="NETWORK"),
)


def _request(args: Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in ("host", *Demands.__annotations__)}


def _follow(migrations: Migrations, ref: str, args: Namespace) -> MigrationProgress:
    if not args.wait:
        return migrations.progress(ref)
    with progress.bar("Migrating") as update:
        return migrations.wait(ref, args.timeout, progress.of_migration(update))


def _declare(title: str, prefix: str, which: Argument, subject: Subject, latest: Subject) -> Group:
    group = Group(title)

    @group.shows(f"{prefix}-migration-check", which, *REQUEST)
    def check(client: Client, args: Namespace) -> MigrationCheck:
        """Ask whether it can move to a back end, and if not, why."""
        migrations, ref = subject(client, args)
        return migrations.check(ref, **_request(args))

    @group.shows(f"{prefix}-migration-start", which, *REQUEST, *controls.CONTROLS, *WAIT)
    def start(client: Client, args: Namespace) -> MigrationProgress:
        """Start phase 1: copy while it stays in use.

        `--wait` returns when phase 1 is done or, with `--auto-complete`, after the cut-over.
        """
        migrations, ref = subject(client, args)
        migrations.start(ref, **_request(args), **controls.chosen(args))
        return _follow(migrations, ref, args)

    @group.shows(f"{prefix}-migration-get-progress", which, *WAIT)
    def get_progress(client: Client, args: Namespace) -> MigrationProgress:
        """Show bytes, files, rate, time left and the outage."""
        return _follow(*latest(client, args), args)

    @group.shows(f"{prefix}-migration-set-controls", which, *controls.CONTROLS)
    def set_controls(client: Client, args: Namespace) -> MigrationProgress:
        """Change the limits and choices of a running migration."""
        changes = controls.changed(args)
        migrations, ref = subject(client, args)
        migrations.set_controls(ref, **changes)
        return migrations.progress(ref)

    @group.shows(f"{prefix}-migration-pause", which)
    def pause(client: Client, args: Namespace) -> MigrationProgress:
        """Stop copying for now."""
        migrations, ref = subject(client, args)
        migrations.pause(ref)
        return migrations.progress(ref)

    @group.shows(f"{prefix}-migration-resume", which, *WAIT)
    def resume(client: Client, args: Namespace) -> MigrationProgress:
        """Carry on after a pause."""
        migrations, ref = subject(client, args)
        migrations.resume(ref)
        return _follow(migrations, ref, args)

    @group.shows(f"{prefix}-migration-complete", which, controls.WRITERS_STOPPED, *WAIT)
    def complete(client: Client, args: Namespace) -> MigrationProgress:
        """Start phase 2: cut over to the destination."""
        migrations, ref = subject(client, args)
        migrations.complete(ref, writers_stopped=args.writers_stopped)
        if not args.wait:
            return migrations.progress(ref)
        with progress.bar("Cutting over"):
            return migrations.wait_completed(ref, args.timeout)

    @group.does(f"{prefix}-migration-cancel", which, *WAIT)
    def cancel(client: Client, args: Namespace) -> None:
        """Give up, and stay at the source."""
        migrations, ref = subject(client, args)
        migrations.cancel(ref)
        if args.wait:
            with progress.bar("Cancelling"):
                migrations.wait_cancelled(ref, args.timeout)

    @group.does(
        f"{prefix}-reset-task-state",
        which,
        arg("--task-state", "none unless given", type=values.or_none(str), metavar="STATE"),
    )
    def reset_task_state(client: Client, args: Namespace) -> None:
        """Overwrite the task_state in the database."""
        migrations, ref = subject(client, args)
        migrations.reset_task_state(ref, args.task_state)

    return group


def _server(client: Client, args: Namespace) -> tuple[Migrations, str]:
    return client.server_migrations, server_id(client, args.server)


def _last_migrated_server(client: Client, args: Namespace) -> tuple[Migrations, str]:
    """A migration is known by its source's id, which its shares no longer have afterwards."""
    migrations, ref = _server(client, args)
    try:
        server = client.servers.get(ref)
    except NotFound:
        return migrations, ref
    if server.source_share_server_id and server.task_state == "server_migration_completed":
        return migrations, server.source_share_server_id
    return migrations, ref


def _share(client: Client, args: Namespace) -> tuple[Migrations, str]:
    return client.share_migrations, args.share


of_servers = _declare(
    "Moving a share server", "share-server", SERVER, _server, _last_migrated_server
)
of_shares = _declare("Moving one share", "share", SHARE, _share, _share)
