import itertools
import re
import sys
from argparse import ArgumentTypeError, Namespace
from pathlib import Path

from storagemig.client import Client, ClientError
from storagemig.client.cli import values
from storagemig.client.cli.declare import ALL_PROJECTS, LIMIT, WAIT, Group, arg
from storagemig.client.cli.outcomes import deleted, settled
from storagemig.client.object_pools import Layout, ObjectPool, StoredObject

commands = Group("Object pools")


def layout(text: str) -> Layout:
    """``3`` or ``replicated:3``; ``4+2`` or ``erasure:4+2``."""
    spelled = text.strip().lower()
    if match := re.fullmatch(r"(?:replicated[: ]?)?(\d{1,3})", spelled):
        return Layout.replicated(int(match[1]))
    if match := re.fullmatch(r"(?:erasure[: ]?)?(\d{1,3}) ?\+ ?(\d{1,3})", spelled):
        return Layout.erasure(int(match[1]), int(match[2]))
    raise ArgumentTypeError(f"{text!r} is not a layout like replicated:3 or erasure:4+2")


POOL = arg("pool", "the pool's name or id")
OBJECT = arg("object", "the object's name")
SNAPSHOT = arg("snapshot", "the snapshot's name")
LAYOUT = arg("--layout", "such as replicated:3 or erasure:4+2", type=layout)
PG_NUM = arg("--pg-num", "how many placement groups", type=values.positive, metavar="N")


@commands.shows(
    "object-pool-create",
    arg("name", "its name"),
    LAYOUT,
    PG_NUM,
    arg("--host", "the back end, unless the scheduler is to choose (administrators)"),
    *WAIT,
)
def create(client: Client, args: Namespace) -> ObjectPool:
    """Create an object pool."""
    pool = client.object_pools.create(args.name, args.layout, pg_num=args.pg_num, host=args.host)
    return settled(client.object_pools, pool.id, args)


@commands.lists(
    "object-pool-list", ALL_PROJECTS, LIMIT, columns="id name status layout pg_num migrated_to"
)
def list_(client: Client, args: Namespace) -> list[ObjectPool]:
    """List object pools."""
    return client.object_pools.list(all_projects=args.all_projects, limit=args.limit)


@commands.shows("object-pool-show", POOL)
def show(client: Client, args: Namespace) -> ObjectPool:
    """Show an object pool, with its counts and snapshots."""
    return client.object_pools.get(args.pool)


@commands.does("object-pool-delete", POOL, *WAIT)
def delete(client: Client, args: Namespace) -> None:
    """Delete a pool with its objects; or, of a migrated pool, only the old name."""
    deleted(client.object_pools, [args.pool], client.object_pools.delete, args)


@commands.shows(
    "object-pool-manage",
    arg("native_name", "the pool's name in Ceph"),
    arg("host", "the back end that takes it on"),
    arg("--name", "its name here, if that is to differ"),
)
def manage(client: Client, args: Namespace) -> ObjectPool:
    """Take on a pool that already exists in Ceph (administrators)."""
    return client.object_pools.manage(args.native_name, args.host, name=args.name)


@commands.does("object-pool-unmanage", POOL)
def unmanage(client: Client, args: Namespace) -> None:
    """Forget a pool, and leave it in Ceph (administrators)."""
    client.object_pools.unmanage(args.pool)


@commands.does("object-pool-set-pg-num", POOL, arg("pg_num", "how many", type=values.positive))
def set_pg_num(client: Client, args: Namespace) -> None:
    """Split or merge a pool's placement groups."""
    client.object_pools.set_pg_num(args.pool, args.pg_num)


@commands.does("object-pool-snapshot-create", POOL, SNAPSHOT)
def snapshot_create(client: Client, args: Namespace) -> None:
    """Take a snapshot of every object in a pool."""
    client.object_pools.create_snapshot(args.pool, args.snapshot)


@commands.does("object-pool-snapshot-delete", POOL, SNAPSHOT)
def snapshot_delete(client: Client, args: Namespace) -> None:
    """Delete a pool's snapshot."""
    client.object_pools.delete_snapshot(args.pool, args.snapshot)


@commands.does("object-put", POOL, OBJECT, arg("file", "the data, or - for standard input"))
def put(client: Client, args: Namespace) -> None:
    """Store a file as an object."""
    if args.file == "-" and not sys.stdin:
        raise ClientError("Standard input is closed; give a file.")
    try:
        data = sys.stdin.buffer.read() if args.file == "-" else Path(args.file).read_bytes()
    except OSError as error:
        raise ClientError(f"Cannot read {args.file}: {error.strerror}.") from None
    client.object_pools.put_object(args.pool, args.object, data)


@commands.does(
    "object-get",
    POOL,
    OBJECT,
    arg("file", "where to put the data; standard output unless given", nargs="?", default="-"),
    arg("--snapshot", "read it as it was at this snapshot", metavar="NAME"),
)
def get(client: Client, args: Namespace) -> None:
    """Fetch an object."""
    data = client.object_pools.get_object(args.pool, args.object, snapshot=args.snapshot)
    if args.file == "-":
        sys.stdout.buffer.write(data)
        return
    try:
        Path(args.file).write_bytes(data)
    except OSError as error:
        raise ClientError(f"Cannot write {args.file}: {error.strerror}.") from None


@commands.does("object-delete", POOL, OBJECT)
def delete_object(client: Client, args: Namespace) -> None:
    """Delete an object."""
    client.object_pools.delete_object(args.pool, args.object)


@commands.lists("object-list", POOL, LIMIT, columns="name size hash pg")
def list_objects(client: Client, args: Namespace) -> list[StoredObject]:
    """List a pool's objects, in hash order."""
    return list(itertools.islice(client.object_pools.objects(args.pool), args.limit))
