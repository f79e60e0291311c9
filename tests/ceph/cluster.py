"""A throw-away Ceph cluster on loopback: a monitor, a manager and three OSDs, in memory."""

import importlib.machinery
import importlib.util
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
from pathlib import Path

import psutil

from tests import needs, waiting

OSDS = 3
DEBIAN_MODULES = "/usr/lib/python3/dist-packages"
CONFIGURATION = """\
[global]
fsid = {fsid}
mon host = [v2:127.0.0.1:{port}]
ms bind msgr1 = false
auth cluster required = none
auth service required = none
auth client required = none
keyring = /dev/null
run dir = {root}
crash dir = {root}
log file = {root}/$name.log
mon cluster log file = {root}/cluster.log
osd crush chooseleaf type = 0
osd pool default size = 2
osd pool default pg autoscale mode = off
mon allow pool delete = true
mon data avail crit = 1
mon max pg per osd = 2000
paxos propose interval = 0.02
paxos min wait = 0.005
mgr initial modules = iostat
mgr stats period = 1
mgr tick period = 1
[mon]
mon data = {root}/mon
[mgr]
mgr data = {root}/mgr
public addr = 127.0.0.1
[osd]
public addr = 127.0.0.1
cluster addr = 127.0.0.1
osd data = {root}/osd$id
osd objectstore = memstore
memstore device bytes = 4294967296
[client]
log file = /dev/null
admin socket =
"""


def binding():
    """Ceph's own Python binding, which Debian installs where a venv does not look."""
    if "rados" not in sys.modules:
        spec = importlib.machinery.PathFinder.find_spec("rados", [*sys.path, DEBIAN_MODULES])
        needs.need(spec, "python3-rados, built for this version of Python")
        sys.modules["rados"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["rados"])
    return sys.modules["rados"]


class Cluster:
    def __enter__(self):
        for program in ("ceph-mon", "ceph-mgr", "ceph-osd", "monmaptool", "rados", "setpriv"):
            needs.program(program)
        rados = binding()
        self.root = Path(tempfile.mkdtemp(prefix="ceph-"))
        self.config_file = str(self.root / "ceph.conf")
        self.client = None
        self._daemons = []
        try:
            self._start(rados)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        if self.client:
            self.client.shutdown()
        for daemon in self._daemons:
            daemon.kill()
            daemon.wait()
        shutil.rmtree(self.root)

    def command(self, prefix, **arguments):
        request = json.dumps({"prefix": prefix, "format": "json", **arguments})
        result, output, status = self.client.mon_command(request, b"")
        assert result == 0, f"{prefix}: {status}"
        return json.loads(output) if output.strip() else None

    def create_pool(self, name, pg_num=8):
        self.command("osd pool create", pool=name, pg_num=pg_num, pgp_num=pg_num)
        return self.open(name)

    def delete_pool(self, name):
        self.command("osd pool delete", pool=name, pool2=name, yes_i_really_really_mean_it=True)

    def open(self, name):
        self.client.wait_for_latest_osdmap()
        return self.client.open_ioctx(name)

    def pool_ids(self):
        return {pool["poolname"]: pool["poolnum"] for pool in self.command("osd lspools")}

    def rados(self, *arguments):
        """Run the ``rados`` tool, and return its output."""
        return self._run("rados", "-c", self.config_file, *arguments)

    def _start(self, rados):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        fsid = str(uuid.uuid4())
        Path(self.config_file).write_text(
            CONFIGURATION.format(fsid=fsid, port=port, root=self.root)
        )
        for directory in ("mon", "mgr", *(f"osd{osd}" for osd in range(OSDS))):
            (self.root / directory).mkdir()
        monmap, address = str(self.root / "monmap"), f"[v2:127.0.0.1:{port}]"
        self._run("monmaptool", "--create", "--fsid", fsid, "--addv", "a", address, monmap)
        self._run("ceph-mon", "-c", self.config_file, "-i", "a", "--mkfs", "--monmap", monmap)
        self._spawn("ceph-mon", "a")
        waiting.until(lambda: _listening(self._daemons[0]), "the monitor")
        self.client = rados.Rados(conffile=self.config_file)
        self.client.connect()
        self._spawn("ceph-mgr", "x")
        for osd in range(OSDS):
            osd_uuid = str(uuid.uuid4())
            self.command("osd new", uuid=osd_uuid, id=osd)
            make = ("-i", str(osd), "--mkfs", "--osd-uuid", osd_uuid)
            self._run("ceph-osd", "-c", self.config_file, *make)
            self._spawn("ceph-osd", str(osd))
        waiting.until(self._has_reported, "the OSDs to come up and report their room")
        addresses = {address for daemon in self._daemons for address in _listening(daemon)}
        assert addresses == {"127.0.0.1"}, f"Ceph listens on {addresses}"

    def _has_reported(self):
        return self.command("df")["stats"]["num_osds"] == OSDS

    def _spawn(self, program, name):
        # The daemons die with this process, however it ends.
        command = ["setpriv", "--pdeathsig", "KILL", program, "-c", self.config_file, "-f", "-i"]
        with open(self.root / "start.log", "a") as log:
            self._daemons.append(
                subprocess.Popen([*command, name], stdout=log, stderr=log, env=_environment())
            )

    def _run(self, *command):
        done = subprocess.run(command, capture_output=True, timeout=300, env=_environment())
        assert done.returncode == 0, f"{command}: {done.stderr.decode(errors='replace')}"
        return done.stdout


def _listening(daemon):
    sockets = psutil.Process(daemon.pid).net_connections("tcp")
    return {found.laddr.ip for found in sockets if found.status == psutil.CONN_LISTEN}


def _environment():
    """Without this venv, which the manager's embedded Python would otherwise take for its own."""
    return {"PATH": os.defpath + ":/usr/sbin:/sbin"}
