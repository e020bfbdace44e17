"""EMG recognisers and their evaluation, and maps of a database."""

from typing import TYPE_CHECKING

from motiondb._lazy import exports

if TYPE_CHECKING:
    from motiondb.learn.classifiers import classifier
    from motiondb.learn.eigenmaps import LaplacianEigenmaps
    from motiondb.learn.maps import map_motions
    from motiondb.learn.recogniser import Recogniser, forget, load, recognisers
    from motiondb.learn.scores import compare
    from motiondb.learn.training import cross_validate, train

__all__ = [
    "LaplacianEigenmaps",
    "Recogniser",
    "classifier",
    "compare",
    "cross_validate",
    "forget",
    "load",
    "map_motions",
    "recognisers",
    "train",
]
__getattr__ = exports(
    __name__,
    {
        "classifiers": ["classifier"],
        "eigenmaps": ["LaplacianEigenmaps"],
        "maps": ["map_motions"],
        "recogniser": ["Recogniser", "forget", "load", "recognisers"],
        "scores": ["compare"],
        "training": ["cross_validate", "train"],
    },
)
