"""Share networks and their subnets."""

from storagemig.actions import networks as actions
from storagemig.api.call import Call, Json
from storagemig.api.views import networks as views
from storagemig.db import networks, rows
from storagemig.db.models.shares import Network, Subnet

_NEUTRON_IDS = ("neutron_net_id", "neutron_subnet_id")


def index(call: Call) -> Json:
    scope = call.own_projects()
    return call.listed("share_networks", networks.LISTING, views.network_summary, **scope)


def detail(call: Call) -> Json:
    return call.listed("share_networks", networks.LISTING, views.network, **call.own_projects())


def show(call: Call) -> Json:
    return {"share_network": views.network(call, call.find(Network))}


def create(call: Call) -> Json:
    network = Network(
        project_id=call.project_id,
        name=call.body.get("name"),
        description=call.body.get("description"),
    )
    actions.create(call.session, call.conf, network, _new_subnet(call))
    return {"share_network": views.network(call, network)}


def update(call: Call) -> Json:
    network = call.find(Network)
    if ids := {key: call.body[key] for key in _NEUTRON_IDS if key in call.body}:
        actions.set_neutron_ids(call.session, network, ids)
    call.relabel(network, "name", "description")
    return {"share_network": views.network(call, network)}


def delete(call: Call) -> None:
    actions.delete(call.session, call.find(Network))


def subnets(call: Call) -> Json:
    return {
        "share_network_subnets": [views.subnet(call, one) for one in call.find(Network).subnets]
    }


def show_subnet(call: Call) -> Json:
    return {"share_network_subnet": views.subnet(call, _subnet(call))}


def add_subnet(call: Call) -> Json:
    subnet = actions.add_subnet(call.session, call.find(Network), _new_subnet(call))
    return {"share_network_subnet": views.subnet(call, subnet)}


def delete_subnet(call: Call) -> None:
    actions.delete_subnet(call.session, _subnet(call))


def _new_subnet(call: Call) -> Subnet:
    return Subnet(
        zone=call.body.get("availability_zone") or None,
        neutron_net_id=call.body.get("neutron_net_id"),
        neutron_subnet_id=call.body.get("neutron_subnet_id"),
    )


def _subnet(call: Call) -> Subnet:
    for subnet in call.find(Network).subnets:
        if subnet.id == call.path["subnet_id"]:
            return subnet
    raise rows.missing(Subnet, call.path["subnet_id"])
