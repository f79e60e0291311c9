from oslo_config import cfg, types

OPTIONS = (
    cfg.StrOpt(
        "root",
        help="The directory that holds this back end's shares, on any mounted file system. "
        "By default it is inside the state directory.",
    ),
    cfg.ListOpt(
        "adoptable_roots",
        default=[],
        help="Existing directories can be adopted as shares only from under these.",
    ),
    cfg.IntOpt(
        "capacity_gb",
        min=0,
        help="The sum of share sizes that this back end takes. By default shares are thin, "
        "and the file system's size is overcommitted.",
    ),
    cfg.Opt(
        "directory_mode",
        type=types.String(regex=r"^[0-7]{3,4}$"),
        default="0755",
        help="The mode, in octal, of a new share's directory.",
    ),
    cfg.FloatOpt(
        "holder_wait",
        default=5.0,
        min=0,
        help="Seconds for which a cut-over, promote or revert waits for processes to let go "
        "of a share, before it puts everything back.",
    ),
    cfg.BoolOpt("nfs", default=False, help="Export shares through NFS-Ganesha."),
    cfg.IPOpt(
        "nfs_bind_address",
        default="127.0.0.1",
        help="The address on which the NFS server listens.",
    ),
    cfg.HostAddressOpt(
        "nfs_export_host",
        help="The name or address in export locations. By default it is nfs_bind_address, or "
        "the machine's name if the server listens on every address.",
    ),
    cfg.PortOpt(
        "nfs_port",
        default=2049,
        min=1,
        help="The NFS server's port. Back ends on one machine need different ports or addresses.",
    ),
    cfg.BoolOpt(
        "nfs_root_squash",
        default=False,
        help="Treat root on an NFS client as an anonymous user.",
    ),
    cfg.StrOpt(
        "nfs_ganesha_program",
        default="ganesha.nfsd",
        help="The name or path of NFS-Ganesha's server.",
    ),
)
