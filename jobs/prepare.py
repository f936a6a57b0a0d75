"""`spray prepare` on Ray, for a cluster on which spray need not be installed:

ray job submit --working-dir . -- python jobs/prepare.py EDGES --out GRAPH
"""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python looks beside the script, and spray lies a level above it.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from spray.cli import main

    # Of two --backend options the later one counts.
    main(["prepare", "--backend", "ray", *sys.argv[1:]])
