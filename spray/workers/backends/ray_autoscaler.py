"""Whether a node is on its way, by the reports that `ray status` shows. Ray's two autoscalers each have their own."""

import json
import time
from typing import NamedTuple

from spray.errors import printable

#: An autoscaler asks again every few seconds, so for this long after a failed launch the next one means nothing.
_DOUBT_SECONDS = 30
_V1_REPORT = "__autoscaling_status"


class Outlook(NamedTuple):
    is_node_coming: bool
    #: Why each launch has just failed. Version 2 leaves the reasons empty.
    failures: list[str]

    def __str__(self) -> str:
        if self.is_node_coming:
            return "a node is on its way"
        why = printable(next(filter(None, self.failures), "`ray status` and the autoscaler's log say why"))[:200]
        return "no node is coming" + (f" (the last launch failed: {why})" if self.failures else "")


class _Report(NamedTuple):
    #: Nodes that exist, and do not run Ray yet.
    booting: int
    #: The types of the nodes that have been asked for.
    launching: list[str]
    #: For each launch that failed: when, its type of node, and why.
    failed: list[tuple[float, str, str]]


def outlook() -> Outlook:
    from ray.autoscaler.v2.utils import is_autoscaler_v2

    report = _v2_report() if is_autoscaler_v2(fetch_from_server=True) else _v1_report()
    recent = {kind: why for when, kind, why in sorted(report.failed) if time.time() - when < _DOUBT_SECONDS}
    is_coming = report.booting > 0 or any(kind not in recent for kind in report.launching)
    return Outlook(is_coming, list(recent.values()))


def _v2_report() -> _Report:
    import ray
    from ray.autoscaler.v2.sdk import get_cluster_status

    status = get_cluster_status(ray.get_runtime_context().gcs_address)
    failed = [(each.failed_ts_s or 0.0, each.ray_node_type_name, each.details or "") for each in status.failed_launches]
    return _Report(len(status.pending_nodes), [each.ray_node_type_name for each in status.pending_launches], failed)


def _v1_report() -> _Report:
    from ray.experimental.internal_kv import _internal_kv_get

    report = json.loads(_internal_kv_get(_V1_REPORT) or "{}").get("autoscaler_report", {})
    failed = [
        (last["last_checked_timestamp"], kind, (last["unavailable_node_information"] or {}).get("description", ""))
        for kind, last in report.get("node_availability_summary", {}).get("node_availabilities", {}).items()
        if not last["is_available"]
    ]
    return _Report(len(report.get("pending_nodes", ())), list(report.get("pending_launches", ())), failed)
