"""LMDB and msgpack: the only place that knows the disk format, which docs/disk-format.md describes."""
