"""Files and folders on a disk or an object store: places, locks and retries. It knows nothing of graphs."""
