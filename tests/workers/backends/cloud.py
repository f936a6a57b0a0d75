"""A cloud for Ray's real autoscalers, in which the test decides how each launch ends.

`Cloud` runs in the autoscaler's process. It and `AutoscaledCluster` meet in a folder, which has a file for each node.
"""

import json
import time
from pathlib import Path

from ray.autoscaler.node_launch_exception import NodeLaunchException
from ray.autoscaler.node_provider import NodeProvider

HEAD = "127.0.0.1"


class Cloud(NodeProvider):
    def __init__(self, provider_config, cluster_name):
        super().__init__(provider_config, cluster_name)
        self.folder = Path(provider_config["folder"])

    def create_node(self, node_config, tags, count):
        (self.folder / "asked").touch()
        while not (self.folder / "offered").exists():
            if (self.folder / "sold-out").exists():
                raise NodeLaunchException("InsufficientInstanceCapacity", "there is no spot capacity", None)
            time.sleep(0.05)
        (self.folder / "offered").rename(self.folder / f"{(self.folder / 'offered').read_text()}.node")

    def non_terminated_nodes(self, tag_filters):
        nodes = [HEAD, *(path.stem for path in self.folder.glob("*.node"))]
        return [node for node in nodes if tag_filters.items() <= self.node_tags(node).items()]

    def node_tags(self, node_id):
        kind = "head" if node_id == HEAD else "worker"
        is_up = node_id == HEAD or (self.folder / f"{node_id}.up").exists()
        status = "up-to-date" if is_up else "setting-up"
        return {"ray-node-type": kind, "ray-user-node-type": kind, "ray-node-status": status}

    def is_running(self, node_id):
        return True

    def internal_ip(self, node_id):
        return node_id

    def terminate_node(self, node_id):
        (self.folder / f"{node_id}.node").unlink(missing_ok=True)


def write_config(folder, most_nodes):
    """For a head without CPUs, and nodes of one CPU each."""
    provider = {"type": "external", "module": f"{__name__}.Cloud", "folder": str(folder)}
    provider |= {"disable_node_updaters": True, "disable_launch_config_check": True}
    types = {
        "head": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {"resources": {"CPU": 1}, "node_config": {}, "min_workers": 0, "max_workers": most_nodes},
    }
    config = {"cluster_name": "test", "provider": provider, "available_node_types": types, "head_node_type": "head"}
    config |= {"max_workers": most_nodes, "idle_timeout_minutes": 60, "upscaling_speed": 1, "auth": {}}
    config |= {"file_mounts": {}, "cluster_synced_files": [], "file_mounts_sync_continuously": False}
    for stage in ("initialization", "setup", "head_setup", "worker_setup", "head_start_ray", "worker_start_ray"):
        config[f"{stage}_commands"] = []
    (folder / "cluster.json").write_text(json.dumps(config))
    return folder / "cluster.json"
