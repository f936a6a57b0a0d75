"""A real Ray cluster on loopback, whose nodes are processes that the test starts and ends."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.running import wait_until

RAY = [sys.executable, "-m", "ray.scripts.scripts"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def can_hide_folders():
    return (
        bool(shutil.which("unshare"))
        and subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode == 0
    )


class Cluster:
    """A head with one CPU. `hidden` is a folder that is another, empty one on each node added later."""

    def __init__(self, hidden):
        self.hidden, self.nodes, self.folder = hidden, [], Path(tempfile.mkdtemp(prefix="ray", dir="/tmp"))
        port, dashboard = free_port(), free_port()
        self.address, self.dashboard = f"127.0.0.1:{port}", f"http://127.0.0.1:{dashboard}"
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "PATH": path,
        }
        options = ["--head", f"--port={port}", f"--dashboard-port={dashboard}", f"--temp-dir={self.folder}"]
        # A dead node is noticed in seconds, and not in most of a minute.
        options += ['--system-config={"health_check_period_ms": 1000, "health_check_initial_delay_ms": 1000}']
        self._start([], options, {})

    def add_node(self):
        hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(self.hidden)]
        options = [f"--address={self.address}", f"--node-ip-address=127.0.0.{len(self.nodes) + 1}"]
        return self._start(hide if can_hide_folders() else [], options, {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"})

    def _start(self, prefix, options, settings):
        log = self.folder / f"node-{len(self.nodes)}.log"
        common = ["--num-cpus=1", "--object-store-memory=200000000", "--dashboard-agent-listen-port=0", "--block"]
        with log.open("w") as output:
            node = psutil.Popen(
                [*prefix, *RAY, "start", *options, *common],
                env=self.environment | settings | {"PYTHONUNBUFFERED": "1"},
                stdout=output,
                stderr=output,
                cwd=self.folder,
            )
        self.nodes.append(node)
        wait_until(lambda: node.poll() is not None or "--block" in log.read_text())
        assert node.poll() is None, log.read_text()
        return node

    @staticmethod
    def actors_on(node):
        return [process for process in node.children(recursive=True) if is_actor(process)]

    @staticmethod
    def kill(node):
        if node.poll() is None:
            for process in [node, *node.children(recursive=True)]:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            node.wait()

    def close(self):
        for node in reversed(self.nodes):
            self.kill(node)
        shutil.rmtree(self.folder, ignore_errors=True)


def is_actor(process):
    with contextlib.suppress(psutil.Error):
        return " ".join(process.cmdline()).startswith("ray::Worker")
    return False
