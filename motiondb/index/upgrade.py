"""The upgrade, on loading, of an index file of version 1, which the first release wrote."""

import numpy as np

from motiondb.index.partitions import partition_radii, pca_directions


def upgrade_structure(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A structure's saved arrays, with those added that version 1 lacks."""
    upgraded = dict(arrays)
    if "references" in arrays and "directions" not in arrays:  # iDistance sketched every partition on the PCA axes.
        upgraded["directions"] = pca_directions(len(arrays["references"]), arrays["axes"])
        upgraded["reaches"] = partition_radii(arrays["starts"], arrays["keys"])
    if "faiss" in arrays and "strays" not in arrays:  # The FAISS indexes set no outliers apart.
        upgraded["reach"] = np.array(np.inf)
        upgraded["strays"] = np.empty(0, np.int64)
    return upgraded
