"""A real Ray cluster on loopback, whose nodes are processes that the test starts and ends."""

import contextlib
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.running import ROOT, wait_until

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
        port, self._dashboard_port = free_port(), free_port()
        self.address, self.dashboard = f"127.0.0.1:{port}", f"http://127.0.0.1:{self._dashboard_port}"
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(16),
            "PATH": path,
        }
        # A dead node is noticed in seconds, and not in most of a minute.
        checks = {"health_check_period_ms": 500, "health_check_initial_delay_ms": 1000}
        # To the object stores every disk is full, so what they cannot hold is refused.
        checks["local_fs_capacity_threshold"] = 1e-9
        options, settings = self._head()
        options += ["--head", f"--port={port}", f"--temp-dir={self.folder}", f"--system-config={json.dumps(checks)}"]
        self._start([], options, settings)

    def _head(self):
        return ["--num-cpus=1", f"--dashboard-port={self._dashboard_port}"], {}

    @property
    def next_address(self):
        return f"127.0.0.{len(self.nodes) + 1}"

    def add_node(self, *options, **settings):
        hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(self.hidden)]
        options = [f"--address={self.address}", f"--node-ip-address={self.next_address}", "--num-cpus=1", *options]
        settings["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "1"
        return self._start(hide if self.hidden and can_hide_folders() else [], options, settings)

    def _start(self, prefix, options, settings):
        log = self.folder / f"node-{len(self.nodes)}.log"
        common = ["--object-store-memory=200000000", "--dashboard-agent-listen-port=0", "--block"]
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


class AutoscaledCluster(Cluster):
    """A head without CPUs, under Ray's autoscaler of this `version`. Launches hang until the test settles them."""

    def __init__(self, version):
        self.version, self._addresses = version, {}
        super().__init__(hidden=None)

    def _head(self):
        from tests.runtime.backends.cloud import HEAD, write_config

        self.environment["RAY_enable_autoscaler_v2"] = str(self.version - 1)
        config = write_config(self.folder, most_nodes=2)
        settings = {"AUTOSCALER_UPDATE_INTERVAL_S": "1", "PYTHONPATH": str(ROOT)}
        settings |= {"RAY_CLOUD_INSTANCE_ID": HEAD, "RAY_NODE_TYPE_NAME": "head"}
        return ["--num-cpus=0", "--include-dashboard=false", f"--autoscaling-config={config}"], settings

    def await_launch(self):
        wait_until((self.folder / "asked").exists, 60)

    def sell_out(self):
        """Fail every launch from now on, but those that `deliver` answers."""
        (self.folder / "sold-out").touch()
        (self.folder / "asked").unlink()

    def deliver(self, memory):
        """Answer the next launch with a node."""
        address = self.next_address
        (self.folder / "offer").write_text(address)
        (self.folder / "offer").rename(self.folder / "offered")
        wait_until((self.folder / f"{address}.node").exists, 60)
        node = self.add_node(f"--memory={memory}", RAY_CLOUD_INSTANCE_ID=address, RAY_NODE_TYPE_NAME="worker")
        (self.folder / f"{address}.up").touch()
        self._addresses[node] = address
        return node

    def reclaim(self, node):
        self.kill(node)
        (self.folder / f"{self._addresses[node]}.node").unlink()


def is_actor(process):
    with contextlib.suppress(psutil.Error):
        return " ".join(process.cmdline()).startswith("ray::Worker")
    return False
