"""Pattern recognition on EMG, as in myoelectric control, and two-dimensional maps of a database.

``train`` gives a ``Recogniser``, which filters EMG, cuts it into analysis windows, extracts features from each window
and classifies them. ``cross_validate`` scores its settings, and ``compare`` tests whether scores differ. ``load``,
``recognisers`` and ``forget`` manage the recognisers that are saved in a database. ``classifier`` and
``LaplacianEigenmaps`` are scikit-learn estimators that can be used on their own.

Equation and table numbers in this package refer to three papers:

- M. Asghari Oskoei and H. Hu, "Application of Support Vector Machines in Upper Limb Motion Classification Using
  Myoelectric Signals".
- J. Zhang, C. Ling and S. Li, "EMG Signals based Human Action Recognition via Deep Belief Networks".
- E. Lashgari and E. Demircan, "Electromyography Pattern Classification with Laplacian Eigenmaps in Human Running".
"""

from typing import TYPE_CHECKING

from motiondb._lazy import lazy_exports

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
__getattr__ = lazy_exports(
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
