"""A real Ray cluster on loopback, whose nodes are processes that the test starts and ends."""

import contextlib
import json
import shutil
import subprocess

import psutil

from benchmark.nodes import Nodes, free_port
from tests.running import ROOT, wait_until


def can_hide_folders():
    return (
        bool(shutil.which("unshare"))
        and subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode == 0
    )


class Cluster(Nodes):
    """A head with one CPU. `hidden` is a folder that is another, empty one on each node added later."""

    def __init__(self, hidden):
        super().__init__(object_store_bytes=200_000_000)
        self.hidden, self._dashboard_port = hidden, free_port()
        self.dashboard = f"http://127.0.0.1:{self._dashboard_port}"
        # A dead node is noticed in seconds, and not in most of a minute.
        checks = {"health_check_period_ms": 500, "health_check_initial_delay_ms": 1000}
        # To the object stores every disk is full, so what they cannot hold is refused.
        checks["local_fs_capacity_threshold"] = 1e-9
        options, settings = self._head()
        self.add(*options, f"--system-config={json.dumps(checks)}", settings=settings)

    def _head(self):
        return ["--num-cpus=1", f"--dashboard-port={self._dashboard_port}"], {}

    def add_node(self, *options, **settings):
        hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(self.hidden)]
        prefix = hide if self.hidden and can_hide_folders() else []
        return self.add("--num-cpus=1", *options, prefix=prefix, settings=settings)

    @staticmethod
    def actors_on(node):
        return [process for process in node.children(recursive=True) if is_actor(process)]


class AutoscaledCluster(Cluster):
    """A head without CPUs, under Ray's autoscaler of this `version`. Launches hang until the test settles them."""

    def __init__(self, version):
        self.version, self._addresses = version, {}
        super().__init__(hidden=None)

    def _head(self):
        from tests.workers.backends.cloud import HEAD, write_config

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
