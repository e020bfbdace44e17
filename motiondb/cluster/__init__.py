"""A database spread over the workers of a Dask cluster. Each shard is an ordinary database."""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

if TYPE_CHECKING:
    from motiondb.cluster.copying import copy
    from motiondb.cluster.database import ShardedDatabase, open

__all__ = ["ShardedDatabase", "copy", "open"]
__getattr__ = lazy_exports(__name__, {"copying": ["copy"], "database": ["ShardedDatabase", "open"]})
