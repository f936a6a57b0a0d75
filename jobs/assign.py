"""`spray assign`, for a cluster on which spray need not be installed:

ray job submit --working-dir . -- python jobs/assign.py NETWORK --demand FILE --backend ray --out DIR
"""

import sys
from collections.abc import Sequence
from pathlib import Path

if __name__ == "__main__":
    # Python looks beside the script, and spray lies a level above it.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from spray.cli import entry

PART = "part-0.parquet"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run it in this process, and return the exit status."""
    return entry.run(["assign", *(sys.argv[1:] if arguments is None else arguments)])


if __name__ == "__main__":
    entry.main(["assign", *sys.argv[1:]])
