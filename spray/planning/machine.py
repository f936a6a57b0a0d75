"""The cores and memory that this process may really use, in a container too."""

import math

import psutil

from spray.platforms import allowed_cores
from spray.platforms import control_group_settings as _settings

#: Estimates are rough, and the system needs room too.
SAFE_SHARE = 0.7


def usable_cores() -> int:
    quotas = [text.split() for text in _settings("", "cpu.max")]
    quotas += map(list, zip(_settings("cpu", "cpu.cfs_quota_us"), _settings("cpu", "cpu.cfs_period_us"), strict=False))
    return min([allowed_cores(), *(math.ceil(int(quota) / int(period)) for quota, period in quotas if quota.isdigit())])


def usable_memory() -> int:
    limits = [
        int(text)
        for text in (*_settings("", "memory.max"), *_settings("memory", "memory.limit_in_bytes"))
        if text.isdigit()
    ]
    return int(SAFE_SHARE * min([psutil.virtual_memory().available, *limits]))
