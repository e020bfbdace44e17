"""Storage in LMDB and msgpack: the only package that knows the disk format, which docs/disk-format.md describes.

``store`` is the way in. It hands out the ``Snapshot`` and ``Draft`` of ``tables``, which read and write records.
Beneath it, ``environment`` runs transactions on a ``datafile`` under ``locks``.
"""
