from oslo_config import cfg

OPTIONS = (
    cfg.StrOpt("ceph_config_file", help="The cluster's ceph.conf. Required."),
    cfg.StrOpt("ceph_user", default="admin", help="The client's name, without 'client.'."),
    cfg.IntOpt("ceph_timeout", default=30, min=1, help="Seconds to wait for any answer."),
    cfg.StrOpt(
        "ceph_failure_domain",
        default="host",
        help="The type of CRUSH bucket that holds at most one shard of an object.",
    ),
    cfg.IntOpt("ceph_in_flight", default=64, min=1, help="Operations in flight in a copy."),
    cfg.FloatOpt(
        "ceph_pass_interval",
        default=5.0,
        min=0.01,
        help="Seconds between the passes that copy changes in phase 1.",
    ),
    cfg.FloatOpt(
        "ceph_quiet_seconds",
        default=0.5,
        min=0,
        help="A cut-over watches the source for at least this long before it switches.",
    ),
    cfg.FloatOpt(
        "ceph_check_seconds",
        default=15.0,
        min=0,
        help="How long migration_check may search for omap data.",
    ),
    cfg.IntOpt(
        "max_object_mb",
        default=16,
        min=1,
        help="The largest object that the API puts or gets, in MiB. Migration has no such limit.",
    ),
)
