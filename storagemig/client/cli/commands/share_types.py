from argparse import BooleanOptionalAction, Namespace

from storagemig.client import Client
from storagemig.client.cli import values
from storagemig.client.cli.declare import DESCRIPTION, Group, arg
from storagemig.client.share_types import ShareType

commands = Group("Share types")

TYPE = arg("type", "the share type's name or id")
SPECS = "extra specs, such as snapshot_support=True or replication_type=readable"


@commands.shows(
    "share-type-create",
    arg("name", "a name to know it by"),
    arg("specs", SPECS, nargs="*", type=values.pair, metavar="KEY=VALUE"),
    arg(
        "--share-servers",
        "whether its shares live on share servers; they do unless refused",
        action=BooleanOptionalAction,
    ),
    DESCRIPTION,
)
def create(client: Client, args: Namespace) -> ShareType:
    """Create a share type."""
    return client.share_types.create(
        args.name,
        share_servers=args.share_servers is not False,
        extra_specs=dict(args.specs),
        description=args.description,
    )


@commands.lists("share-type-list", columns="id name is_default extra_specs")
def list_(client: Client, args: Namespace) -> list[ShareType]:
    """List share types."""
    return client.share_types.list()


@commands.shows("share-type-show", TYPE)
def show(client: Client, args: Namespace) -> ShareType:
    """Show a share type."""
    return client.share_types.get(args.type)


@commands.does(
    "share-type-set", TYPE, arg("specs", SPECS, nargs="+", type=values.pair, metavar="KEY=VALUE")
)
def set_(client: Client, args: Namespace) -> None:
    """Set extra specs on a share type."""
    client.share_types.set_extra_specs(args.type, dict(args.specs))


@commands.does("share-type-unset", TYPE, arg("key", "what to remove", nargs="+"))
def unset(client: Client, args: Namespace) -> None:
    """Remove extra specs from a share type."""
    for key in args.key:
        client.share_types.unset_extra_spec(args.type, key)


@commands.does("share-type-delete", TYPE)
def delete(client: Client, args: Namespace) -> None:
    """Delete a share type that no share has."""
    client.share_types.delete(args.type)
