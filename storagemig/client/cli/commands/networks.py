from argparse import Namespace

from storagemig.client import Client
from storagemig.client.cli.declare import ALL_PROJECTS, DESCRIPTION, NAME, Group, arg
from storagemig.client.networks import ShareNetwork, Subnet

commands = Group("Share networks")

NETWORK = arg("network", "the share network's name or id")
ZONE = arg("--availability-zone", "the subnet's zone; every zone unless given", metavar="ZONE")


@commands.shows("share-network-create", arg("name", "a name to know it by"), ZONE, DESCRIPTION)
def create(client: Client, args: Namespace) -> ShareNetwork:
    """Create a share network with one subnet."""
    return client.networks.create(
        args.name, description=args.description, availability_zone=args.availability_zone
    )


@commands.lists("share-network-list", ALL_PROJECTS, columns="id name project_id")
def list_(client: Client, args: Namespace) -> list[ShareNetwork]:
    """List share networks."""
    return client.networks.list(all_projects=args.all_projects)


@commands.shows("share-network-show", NETWORK)
def show(client: Client, args: Namespace) -> ShareNetwork:
    """Show a share network and its subnets."""
    return client.networks.get(args.network)


@commands.shows("share-network-update", NETWORK, NAME, DESCRIPTION)
def update(client: Client, args: Namespace) -> ShareNetwork:
    """Change a share network's name or description."""
    return client.networks.update(args.network, name=args.name, description=args.description)


@commands.does("share-network-delete", NETWORK)
def delete(client: Client, args: Namespace) -> None:
    """Delete a share network that no share uses."""
    client.networks.delete(args.network)


@commands.shows("share-network-subnet-create", NETWORK, ZONE)
def subnet_create(client: Client, args: Namespace) -> Subnet:
    """Add a subnet to a share network."""
    return client.networks.add_subnet(args.network, args.availability_zone)


@commands.does("share-network-subnet-delete", NETWORK, arg("subnet", "the subnet's id"))
def subnet_delete(client: Client, args: Namespace) -> None:
    """Remove a subnet from a share network."""
    client.networks.delete_subnet(args.network, args.subnet)
