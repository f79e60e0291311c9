"""Ganesha's configuration file. Nothing reaches it without being checked here."""

import ipaddress
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from storagemig.drivers.base import DriverError
from storagemig.drivers.share_data import Rule

Network = ipaddress.IPv4Network | ipaddress.IPv6Network

LAST_EXPORT_ID = 65535
_LONGEST_PATH = 1023
_UNQUOTABLE = re.compile(r'["\\\x00-\x1f\x7f\ud800-\udfff]')


@dataclass(frozen=True)
class Settings:
    program: str
    address: str
    port: int
    root_squash: bool
    directory: Path
    """Holds the configuration, the log and the server's own state."""


class ExportBlock(msgspec.Struct, frozen=True):
    id: int
    path: str
    pseudo: str
    clients: tuple[tuple[str, bool], ...]
    """Networks, each with whether it may write. The first that matches a client decides."""


def quoted(path: Path | str) -> str:
    text = str(path)
    if _UNQUOTABLE.search(text) or len(text.encode()) > _LONGEST_PATH:
        raise DriverError(
            f"NFS-Ganesha cannot be given the path {text!a}; use one of at most {_LONGEST_PATH} "
            "bytes of UTF-8, with no quote, backslash or control character."
        )
    return f'"{text}"'


def network_of(rule: Rule) -> Network | None:
    """The addresses that a rule admits, or None if NFS cannot enforce it."""
    if rule.access_type != "ip" or rule.access_level not in ("rw", "ro") or "%" in rule.access_to:
        return None
    try:
        network = ipaddress.ip_network(rule.access_to, strict=False)
    except ValueError:
        return None
    # Ganesha takes the lone address 0.0.0.0 to mean every client.
    if network.num_addresses == 1 and network.network_address.is_unspecified:
        return None
    if 100 <= network.prefixlen < 128:  # Its parser takes at most two digits.
        return None
    return network


def clients(rules: Iterable[Rule], read_only: bool) -> tuple[tuple[str, bool], ...]:
    """Order rules so that the narrowest decides, and read-only wins a tie."""
    admitted = [
        (network, rule.access_level == "rw" and not read_only)
        for rule in rules
        if (network := network_of(rule)) is not None
    ]
    admitted.sort(key=lambda client: (-client[0].prefixlen, client[1], str(client[0])))
    return tuple((_spelled(network), writable) for network, writable in admitted)


def _spelled(network: Network) -> str:
    if network.prefixlen == 0:  # The parser takes "/0" for a file name.
        return ", ".join(_spelled(half) for half in network.subnets())
    if network.num_addresses == 1:
        return str(network.network_address)
    return str(network)


def render(settings: Settings, exports: Iterable[ExportBlock], trace: bool = False) -> str:
    """With ``trace``, the log says when a removed export has finished its last request."""
    state = quoted(settings.directory)
    # Dir_Chunk and Attr_Expiration_Time turn off caches that would hide replication's writes.
    lines = [
        "# Written by storagemig, which overwrites any edit.",
        f"NFS_CORE_PARAM {{ Bind_addr = {ipaddress.ip_address(settings.address)}; "
        f"NFS_Port = {settings.port:d}; Protocols = 4; "
        "Enable_NLM = false; Enable_RQUOTA = false; Enable_UDP = false; }",
        f"NFS_KRB5 {{ Active_krb5 = false; CCacheDir = {state}; }}",
        f"NFSV4 {{ Graceless = true; RecoveryRoot = {state}; Only_Numeric_Owners = true; }}",
        "MDCACHE { Dir_Chunk = 0; }",
        f"LOG {{ COMPONENTS {{ EXPORT = {'DEBUG' if trace else 'EVENT'}; }} }}",
    ]
    squash = "Root_Squash" if settings.root_squash else "No_Root_Squash"
    for export in exports:
        lines += [
            f"EXPORT {{ Export_Id = {export.id:d}; Path = {quoted(export.path)}; "
            f"Pseudo = {quoted(export.pseudo)};",
            f"  Access_Type = None; Squash = {squash}; SecType = sys; Protocols = 4;",
            "  Attr_Expiration_Time = 0; FSAL { Name = VFS; }",
            *(
                f"  CLIENT {{ Clients = {network}; Protocols = 4; "
                f"Access_Type = {'RW' if writable else 'RO'}; }}"
                for network, writable in export.clients
            ),
            "}",
        ]
    return "\n".join(lines) + "\n"
