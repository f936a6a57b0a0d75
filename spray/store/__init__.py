"""What spray writes and reads back: result folders and prepared graphs, on a disk or an object store."""
