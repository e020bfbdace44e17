"""Matching point names to anatomical sites, by the naming systems in ``skeletons.toml``.

A *site* is a landmark, or any other place on the body that a system names, such as ``left_asis``. A *layout* is one
system's interpretation of a list of names. It gives the weights that turn the points into landmarks.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from motiondb.body.landmarks import ARM, LANDMARKS, LEG, OTHER_SIDE, SIDES, load_table
from motiondb.body.names import ParsedName, Vocabulary, side_splits, words
from motiondb.body.user_mapping import FrozenMapping, indices_of_name
from motiondb.errors import InputError

Points = tuple[int, ...]  # The indices of points, which stand for their mean.
WeightedSites = dict[str, float]  # A weighted sum of other sites.
_PointsByTerm = dict[tuple[str, str], Points]  # Keyed by the side and the term of the vocabulary.

# The landmarks that a user's mapping need not give.
_MIDPOINTS: dict[str, WeightedSites] = {
    "pelvis": {"left_hip": 0.5, "right_hip": 0.5},
    "neck": {"left_shoulder": 0.5, "right_shoulder": 0.5},
    "trunk": {"pelvis": 0.5, "neck": 0.5},
}
_MIN_PREFIX_SHARE = 0.7  # A word in more than this share of the names is the rig's name, and not a part of the body.


@dataclass(frozen=True, eq=False)
class Layout:
    """One naming system's interpretation of a list of point names."""

    system: str
    point_count: int
    sources: dict[str, list[Points | WeightedSites]]  # The ways to compute each site, best first.
    sites: dict[int, str]  # The site that each known point is at or near.
    names: tuple[str, ...] = ()  # The names that were matched. For numbered points, those of their joint order.
    has_segment_centres: bool = False  # Whether the centres of the segments are given as well as the joints.

    @property
    def has_skin_markers(self) -> bool:
        """Whether the points are markers on the skin, rather than joint centres."""
        return load_table("skeletons")["systems"][self.system].get("on_skin", False)

    def points_at(self, site: str) -> Points:
        """Return the points that are named for ``site``."""
        return next((source for source in self.sources.get(site, ()) if isinstance(source, tuple)), ())

    def positions(self, frames: np.ndarray) -> np.ndarray:
        """Compute the landmarks with no substitution: each is NaN wherever one of its points has a gap."""
        weights = landmark_weights(self)
        gaps = ~np.isfinite(frames).all(axis=2, keepdims=True)
        positions = weights @ np.where(gaps, 0, frames)
        uses_a_gap = ((weights != 0) @ gaps)[..., 0]
        positions[uses_a_gap | ~weights.any(axis=1)] = np.nan
        return positions


class _SiteRule(NamedTuple):
    """How a naming system finds one site."""

    side: str  # "left", "right", or "" on the midline.
    sources: list[str | WeightedSites]  # Terms of the vocabulary or sums of other sites, best first.


@lru_cache(maxsize=256)
def layouts_by_name(
    names: tuple[str, ...], parents: tuple[int, ...] | None, mapping: FrozenMapping
) -> tuple[Layout, ...]:
    """Return each system's layout of ``names``, starting with the one that uses most of them.

    With a user's mapping, the result is only the best layout, with the mapped landmarks overridden.
    """
    layouts = [_match_system(system, names, parents) for system in load_table("skeletons")["systems"]]
    has_pelvis_markers = any(site.endswith(("sis", "sacrum")) for layout in layouts for site in layout.sites.values())
    has_segment_centres = any(layout.has_segment_centres for layout in layouts)
    are_joints = has_hierarchy(parents) or (has_segment_centres and not has_pelvis_markers)

    def rank(layout: Layout) -> tuple[bool, int]:
        points_used = sum(len(layout.points_at(site)) for site in layout.sources)
        return are_joints and layout.has_skin_markers, -points_used

    layouts.sort(key=rank)
    return (_apply_mapping(layouts[0], names, mapping),) if mapping else tuple(layouts)


@lru_cache(maxsize=2048)
def landmark_weights(layout: Layout, lost: frozenset[int] = frozenset()) -> np.ndarray:
    """Return the (landmarks, points) weights that avoid the ``lost`` points. An absent landmark's row is zero."""
    weights = np.zeros((len(LANDMARKS), layout.point_count))
    for landmark, row in zip(LANDMARKS, weights, strict=True):
        for point, weight in _site_weights(layout, landmark, lost, ()).items():
            row[point] = weight
    weights.flags.writeable = False
    return weights


@lru_cache(maxsize=256)
def animal_point(names: tuple[str, ...]) -> str | None:
    """Return the name of a point that only an animal has, such as a tail, if there is one."""
    animal_terms = set(load_table("skeletons")["animal"])
    words_by_name = [words(name.rpartition(":")[2]) for name in names]
    counts = Counter(word for name_words in words_by_name for word in set(name_words))
    prefix_words = {word for word, count in counts.items() if count > len(names) * _MIN_PREFIX_SHARE}
    for name, name_words in zip(names, words_by_name, strict=True):
        own_words = [word for word in name_words if word not in prefix_words and not word.isdigit()]
        if any(rest in animal_terms for length in (1, 2) for _, rest in side_splits(own_words[:length])):
            return name
    return None


def has_hierarchy(parents: tuple[int, ...] | None) -> bool:
    """Tell whether any point has a parent."""
    return parents is not None and max(parents, default=-1) >= 0


def site_on_side(system: str, site: str, side: str) -> str:
    """Return the full name of a site that a rule for ``side`` mentions in ``skeletons.toml``."""
    if site.startswith("other_"):
        return f"{OTHER_SIDE[side]}_{site.removeprefix('other_')}"
    return f"{side}_{site}" if site in load_table("skeletons")["systems"][system]["paired"] else site


@cache
def _load_system(system: str) -> tuple[Vocabulary, dict[str, _SiteRule]]:
    """Return a system's vocabulary and the rule for each site, with the sides written out."""
    central = load_table("skeletons")["systems"][system]["central"]
    paired = load_table("skeletons")["systems"][system]["paired"]

    def on_side(source: str | WeightedSites, side: str) -> str | WeightedSites:
        if isinstance(source, str):
            return source
        return {site_on_side(system, site, side): weight for site, weight in source.items()}

    def terms(section: dict[str, list[str | WeightedSites]]) -> list[str]:
        sources = (source for site_sources in section.values() for source in site_sources)
        return [source.partition(" if ")[0] for source in sources if isinstance(source, str)]

    rules = {site: _SiteRule("", sources) for site, sources in central.items()}
    for side in SIDES:
        for site, sources in paired.items():
            rules[f"{side}_{site}"] = _SiteRule(side, [on_side(source, side) for source in sources])
    return Vocabulary(terms(central), terms(paired), load_table("skeletons")["spellings"]), rules


def _match_system(system: str, names: tuple[str, ...], parents: tuple[int, ...] | None) -> Layout:
    """Assign the points to one system's sites, in the order of its rules. No point is assigned twice."""
    vocabulary, rules = _load_system(system)
    unassigned = _points_by_term([vocabulary.parse(name) for name in names])
    layout = Layout(system, len(names), sources={site: [] for site in rules}, sites={}, names=names)
    if not layout.has_skin_markers:  # Markers come in numbered clusters, but a joint is one point.
        if parents:
            unassigned = _split_numbered_limbs(unassigned, parents)
        unassigned = {term: (_choose_joint(points, parents, names),) for term, points in unassigned.items()}
        if not has_hierarchy(parents):
            centres = _pop_segment_centres(unassigned)
            layout = replace(layout, sites=centres, has_segment_centres=bool(centres))

    named_sites = {
        site for site, rule in rules.items() if any((rule.side, str(source)) in unassigned for source in rule.sources)
    }
    for site, (side, sources) in rules.items():
        for source in sources:
            if not isinstance(source, str):
                layout.sources[site].append(source)
                continue
            term, _, required_site = source.partition(" if ")
            applies = not required_site or site_on_side(system, required_site, side) in named_sites
            if applies and (side, term) in unassigned:
                layout.sites.update(dict.fromkeys(unassigned[side, term], site))
                if not layout.points_at(site):
                    layout.sources[site].append(unassigned.pop((side, term)))
    if parents is not None:
        _infer_joints_from_hierarchy(layout, parents)
    return layout


def _points_by_term(parsed_names: list[ParsedName | None]) -> _PointsByTerm:
    """Collect the points that match each side and term best. Of several subjects, the one with most points is taken."""
    known = {point: parsed for point, parsed in enumerate(parsed_names) if parsed}
    subjects = Counter(parsed.prefix for parsed in known.values())
    subject = max(subjects, key=subjects.__getitem__, default="")
    matches: dict[tuple[str, str], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for point, parsed in known.items():
        if parsed.prefix in (subject, ""):
            matches[parsed.side, parsed.term][parsed.looseness].append(point)
    return {key: tuple(by_looseness[min(by_looseness)]) for key, by_looseness in matches.items()}


def _split_numbered_limbs(unassigned: _PointsByTerm, parents: tuple[int, ...]) -> _PointsByTerm:
    """Take a chain of joints that are all called "leg", or "arm", as that limb's joints from proximal to distal."""
    unassigned = dict(unassigned)
    for side, (word, limb) in product(SIDES, (("leg", LEG), ("arm", ARM))):
        points = unassigned.get((side, word), ())
        chain = [point for point in points if parents[point] not in points][:1]
        while chain and len(chain) < len(limb):
            children = [point for point in points if parents[point] == chain[-1]]
            if not children:
                break
            chain.append(children[0])
        if len(chain) >= 3 and not any((side, joint) in unassigned for joint in limb):
            del unassigned[side, word]
            unassigned |= {(side, joint): (point,) for joint, point in zip(limb, chain, strict=False)}
    return unassigned


def _choose_joint(points: Points, parents: tuple[int, ...] | None, names: tuple[str, ...]) -> int:
    """Choose the first of the points that share a term, unless it only connects a child of its name to the trunk."""
    first = points[0]
    children = (point for point in points if parents and parents[point] == first)
    return next((child for child in children if words(names[child]) == words(names[first])), first)


def _pop_segment_centres(unassigned: _PointsByTerm) -> dict[int, str]:
    """Remove the points that are centres of segments, and return the joint that each of them counts with."""
    sides = [side for side in SIDES if all((side, joint) in unassigned for joint in LEG[:3])]
    if not any((side, shank) in unassigned for side in sides for shank in ("shin", "shank", "lowerleg")):
        return {}
    joint_of_segment = dict(load_table("skeletons")["segments"])
    if any((side, "footindex") in unassigned for side in sides):
        joint_of_segment["foot"] = "foot"
    centres = {}
    for side in sides:
        for segment, joint in joint_of_segment.items():
            if (side, segment) in unassigned:
                centres[unassigned.pop((side, segment))[0]] = f"{side}_{joint}"
    return centres


def _infer_joints_from_hierarchy(layout: Layout, parents: tuple[int, ...]) -> None:
    """Where a limb's joint has an unknown name, take the parent of the next distal joint. Changes ``layout``."""
    for side, limb in product(SIDES, (LEG, ARM)):
        for distal, proximal in pairwise(f"{side}_{joint}" for joint in reversed(limb[:3])):
            distal_points = layout.points_at(distal)
            parent = parents[distal_points[0]] if distal_points else -1
            if parent >= 0 and parent not in layout.sites and not layout.points_at(proximal):
                layout.sources[proximal].insert(0, (parent,))
                layout.sites[parent] = proximal


def _apply_mapping(layout: Layout, names: tuple[str, ...], mapping: FrozenMapping) -> Layout:
    """Return a layout in which each mapped landmark comes from the user's points alone."""
    sources = dict(layout.sources)
    sites = dict(layout.sites)
    for landmark, midpoint in _MIDPOINTS.items():
        sources[landmark] = [*sources[landmark], midpoint]
    for landmark, point_names in mapping:
        points: list[int] = []
        for name in point_names:
            found = indices_of_name(name, names)
            if not found:
                raise InputError(
                    f"landmarks[{landmark!r}] names the point {name!r}, which this recording lacks. "
                    f"Its points are: {', '.join(names)}."
                )
            points += found
        sources[landmark] = [tuple(points)]
        sites.update(dict.fromkeys(points, landmark))
    return replace(layout, sources=sources, sites=sites)


def _site_weights(layout: Layout, site: str, lost: frozenset[int], pending: tuple[str, ...]) -> dict[int, float]:
    """Return the weight of each point in the first of a site's sources that is complete, or nothing if none is.

    Sites may substitute for each other, so ``pending`` lists those that are being resolved, to break the cycle.
    """
    if site in pending:
        return {}
    for source in layout.sources[site]:
        if isinstance(source, tuple):
            if usable := set(source) - lost:
                return dict.fromkeys(usable, 1 / len(usable))
            continue
        total: dict[int, float] = defaultdict(float)
        for other_site, share in source.items():
            other_weights = _site_weights(layout, other_site, lost, (*pending, site))
            if not other_weights:
                break
            for point, weight in other_weights.items():
                total[point] += share * weight
        else:
            return total
    return {}
