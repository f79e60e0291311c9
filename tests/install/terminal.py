"""Types a page's commands, in a home directory that also stands for the rest of the machine."""

import os
import re
import subprocess
import sys
from pathlib import Path

import fixtures
import psutil
import urllib3

from storagemig import paths
from storagemig.drivers.nbd.process import stop_engines
from tests import waiting

PORT = "8786"
_SERVICE = re.compile(r"&$|\bgunicorn ")
_SETTING = re.compile(r"export |\w+=\$\(.*\)$")


class Terminal(fixtures.Fixture):
    """``stand_ins`` maps a page's text to what is typed instead."""

    def _setUp(self):
        self.home = Path(self.useFixture(fixtures.TempDir()).path).resolve()
        self.state_dir = self.home / ".local/state/storagemig"
        self.addCleanup(stop_engines, self.state_dir)
        self.write(".curlrc", "fail-with-body\n")
        self.environment = {
            "HOME": str(self.home),
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        }
        self.stand_ins = {
            "storagemig serve": "storagemig serve --port 0",
            "/opt/storagemig": sys.prefix,
            **{top: f"{self.home}{top}" for top in ("/etc/", "/mnt/", "/srv/")},
        }
        self.output = {}
        """What each command printed."""
        self._settings, self._port = ["set -eu -o pipefail"], "0"

    def write(self, name, text):
        path = self.home / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def localise(self, text):
        shown = "|".join(map(re.escape, self.stand_ins))
        return re.sub(shown, lambda match: self.stand_ins[match[0]], text)

    def type(self, shown):
        command = self.localise(shown)
        if _SERVICE.search(command):
            return self._start(command.removesuffix("&").replace(f":{PORT}", ":0"))
        command = command.replace(f":{PORT}", f":{self._port}")
        done = subprocess.run(
            **self._shell(command), stdin=subprocess.DEVNULL, capture_output=True, timeout=120
        )
        status, said = int("# fails" in shown), (done.stdout + done.stderr).decode(errors="replace")
        assert done.returncode == status, f"`{command}` ended with {done.returncode}: {said}"
        assert "Traceback" not in said, f"`{command}`: {said}"
        if _SETTING.match(command):
            self._settings.append(command)
        self.output[shown] = said
        return said

    def _shell(self, command):
        script = "\n".join([*self._settings, command])
        return {"args": ["bash", "-c", script], "env": self.environment, "cwd": self.home}

    def _start(self, command):
        """Start a service on a free port, which then stands for the usual one."""
        log = self.home / "service.log"
        with log.open("a") as file:
            service = subprocess.Popen(
                **self._shell(f"exec env {command}"), stdout=file, stderr=file
            )
        self.addCleanup(service.wait)
        self.addCleanup(service.terminate)

        def listening():
            assert service.poll() is None, f"`{command}` ended: {log.read_text()}"
            sockets = psutil.Process(service.pid).net_connections("tcp")
            return [one.laddr for one in sockets if one.status == psutil.CONN_LISTEN]

        [(address, self._port)] = waiting.until(listening, command, timeout=120)
        assert address == "127.0.0.1", f"`{command}` listens on {address}"
        answer = urllib3.request("GET", f"http://{address}:{self._port}/healthcheck", timeout=120)
        assert answer.status == 200, log.read_text()
        if "storagemig serve" in command:
            waiting.until((self.state_dir / paths.ENDPOINT_FILE).exists, "its endpoint")
