"""Under /v2, each resource has the fields that Manila 23 gives it at that microversion."""

from tests.functional.shares import ShareTest

SHARE = (
    "id size availability_zone created_at status name description project_id snapshot_id "
    "share_network_id share_proto metadata share_type volume_type links is_public "
    "share_server_id host"
)
SHARE_27 = (
    f"{SHARE} snapshot_support task_state share_type_name access_rules_status replication_type "
    "has_replicas user_id create_share_from_snapshot_support revert_to_snapshot_support"
)
SHARE_57 = (
    f"{SHARE_27} share_group_id source_share_group_snapshot_member_id mount_snapshot_support "
    "progress"
)
ADDRESSING = "neutron_net_id neutron_subnet_id network_type segmentation_id cidr ip_version"
NETWORK = "id name project_id created_at updated_at description"
SUPPORT = "security_service_update_support network_allocation_update_support"
SERVER = (
    "id project_id updated_at status host share_network_name share_network_id is_auto_deletable "
    "identifier task_state source_share_server_id"
)
RULE = "id access_level access_to access_type state"
EXPORT = "id path preferred share_instance_id is_admin_only"
COPY = (
    "id share_id availability_zone created_at status share_network_id replica_state updated_at "
    "share_server_id host cast_rules_to_readonly"
)
QUOTA = (
    "id shares gigabytes snapshots snapshot_gigabytes share_networks share_groups "
    "share_group_snapshots share_replicas replica_gigabytes per_share_gigabytes"
)
FIELDS = (
    ("/shares", 75, "id name links"),
    ("/shares/{share}", 0, f"{SHARE} export_location export_locations"),
    ("/shares/{share}", 27, SHARE_27),
    ("/shares/{share}", 57, SHARE_57),
    ("/shares/detail", 75, f"{SHARE_57} is_soft_deleted scheduled_to_be_deleted_at"),
    ("/shares/{share}/export_locations", 75, EXPORT),
    ("/shares/{share}/instances", 75, f"{COPY} access_rules_status share_type_id progress"),
    (
        "/share-access-rules?share_id={share}",
        75,
        f"{RULE} access_key created_at updated_at metadata",
    ),
    ("/snapshots", 75, "id name links"),
    (
        "/snapshots/detail",
        75,
        "id share_id share_size created_at status name description size share_proto links "
        "provider_location user_id project_id metadata",
    ),
    ("/share-replicas", 75, "id share_id status replica_state"),
    ("/share-replicas/{replica}", 75, COPY),
    ("/share-replicas/{replica}/export-locations", 75, f"{EXPORT} replica_state availability_zone"),
    ("/share-networks", 75, "id name"),
    ("/share-networks/{network}", 50, f"{NETWORK} {ADDRESSING} gateway mtu"),
    ("/share-networks/detail", 75, f"{NETWORK} status {SUPPORT} share_network_subnets"),
    (
        "/share-networks/{network}/subnets",
        75,
        f"id availability_zone share_network_id share_network_name created_at updated_at "
        f"{ADDRESSING} gateway mtu",
    ),
    ("/share-servers", 75, f"{SERVER} {SUPPORT} share_network_subnet_ids"),
    ("/share-servers/{server}", 57, f"{SERVER} created_at backend_details share_network_subnet_id"),
    (
        "/types/default",
        75,
        "id name extra_specs required_extra_specs share_type_access:is_public description "
        "is_default",
    ),
    ("/os-services", 6, "id binary host zone status state updated_at"),
    ("/availability-zones", 75, "id name created_at updated_at"),
    ("/scheduler-stats/pools", 75, "name host backend pool"),
    ("/quota-sets/admin", 75, QUOTA),
    ("/quota-sets/admin/detail", 75, QUOTA),
    (
        "/messages",
        75,
        "id project_id action_id detail_id message_level created_at expires_at request_id links "
        "resource_type resource_id user_message",
    ),
)


class ManilaFieldsTest(ShareTest):
    def test_each_resource_has_manilas_fields_and_no_others(self):
        share = self.share()
        self.snapshot(share)
        self.allow(share)
        homeless = self.request_share(share_type=self.share_type(no_such_capability="True")).value
        self.api.wait(f"/shares/{homeless['id']}", status="error")
        ids = {
            "share": share["id"],
            "network": share["share_network_id"],
            "server": share["share_server_id"],
            "replica": self.replica(self.replicated_share())["id"],
        }
        for path, minor, names in FIELDS:
            shown = self.api.v2(f"2.{minor}").get(path.format(**ids)).value
            one = shown[0] if isinstance(shown, list) else shown
            self.assertEqual(sorted(names.split()), sorted(one), f"{path} at 2.{minor}")
        [rule] = self.api.v2("2.6").act(f"/shares/{share['id']}", "os-access_list").value
        self.assertEqual(sorted(RULE.split()), sorted(rule))
        self.assertRegex(share["created_at"], r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{6})?$")
