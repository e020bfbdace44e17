"""Which stored motions each trial is, however its file was reached and wherever it has moved."""

from __future__ import annotations

import filecmp
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache

from motiondb.errors import InputError
from motiondb.formats.readers.asf import list_skeletons
from motiondb.ingest import format_1
from motiondb.ingest.files.identity import File, step
from motiondb.ingest.job_reading import files_digests
from motiondb.ingest.options import Options
from motiondb.ingest.reconcile.moved_files import UNSEEN, Files, carried_along
from motiondb.ingest.reconcile.renaming import without_twins
from motiondb.ingest.reconcile.row_matching import pair_up
from motiondb.ingest.reconcile.source_records import Family, Place, Wanted, by_file, look_up
from motiondb.ingest.reconcile.stale_paths import Aliases
from motiondb.ingest.target import Target
from motiondb.ingest.trial_job import Job
from motiondb.ingest.trial_listing import WHOLE, Plan, Span, Trial, span_suffix, with_companions


class Matching:
    """``jobs`` pairs each job with its stored motions.

    The files or rows of the ``missing`` ones are gone. ``retraced`` gives a new trail to some whose files are gone:
    their folder has moved, or another file has moved to their path.
    """

    def __init__(self, db: Target, plan: Plan, options: Options) -> None:
        self._plan, self._options = plan, options
        self._files = files = Files(path for trial in plan.trials for path in (trial.path, trial.emg_path) if path)
        self._skeletons = cache(list_skeletons)
        self._scopes = _outermost(map(files.trails.of_folder, plan.folders))
        families = self._look_up(db)
        self._takes = by_file(families)
        self._now = files.follow(self._takes)
        self.retraced: dict[Family, str] = {}
        self._rehomed: dict[Place, str] = {}
        if homes := files.moved_folders(self._now):
            families += self._move_along(db, homes, families)
        self._emg_now = files.follow({family.origin.emg for family in families if family.origin.emg})
        self._adopt()
        gone = [(place, family) for place, take in self._takes.items() if not self._now[place] for family in take]
        self.missing = [family for place, family in gone if self._is_missing(place) and not family.origin.is_added]
        self.retraced |= {family: place.trail + step("") for place, family in gone if place.trail in files.given}
        self.jobs: list[tuple[Job, Family | None]] = []
        self._make_jobs()
        if options.prune:
            self._refuse_empty_roots()

    def _look_up(self, db: Target) -> list[Family]:
        files = self._files
        paths = (path for trial in self._plan.trials for path in (trial.path, trial.emg_path) if path)
        beyond = {trail for path in paths if not (trail := files.trails.of(path)).startswith(self._scopes)}
        families = look_up(db, Wanted(trails=[*self._scopes, *beyond], of_format_1=True))
        for family in families:
            if (place := family.origin.file) and (file := files.given.get(place.trail)):
                file.mark = file.mark or (place.mark if file.state == family.origin.state else 0)
        if marks := {file.marked().mark for file in files.given.values() if not file.mark}:
            families += look_up(db, Wanted(marks=list(marks)), families)
        families = without_twins(db, families)
        format_1.place(families, self._plan, files, self._options.reading, db)
        return families

    def _move_along(self, db: Target, homes: dict[str, str], known: list[Family]) -> list[Family]:
        """A file that was edited or deleted while its folder moved is looked for in the folder's new place."""
        others = look_up(db, Wanted(trails=list(homes)), known)
        for place, take in by_file(others).items():
            self._takes.setdefault(place, []).extend(take)
            self._now.setdefault(place, self._files.at(place.trail))
        held = set(self._now.values())
        for place, trail in carried_along(homes, self._now).items():
            if (file := self._files.given.get(trail)) and file not in held:
                self._now[place] = file
            elif trail.startswith(self._scopes) and not file:
                self._rehomed[place] = trail
                self.retraced |= dict.fromkeys(self._takes[place], trail)
        return others

    def _adopt(self) -> None:
        """A copy of a folder takes over the motions that have its ids, and a motion file those of its EMG file."""
        files, held = self._files, set(self._now.values())
        beyond = {
            id: place
            for place, take in self._takes.items()
            if not files.is_given(self._now[place])
            for family in take
            for id in (family.own_id, family.own_id.removesuffix(span_suffix(family.origin.span or WHOLE)))
        }
        partners = {}
        for trial in self._plan.trials if self._takes else ():
            if (file := files.of(trial.path)) not in held:
                if (place := beyond.get(trial.id)) and place.mark == file.mark:
                    self._now[place] = file
                elif trial.emg_path:
                    partners[files.of(trial.emg_path)] = file
        own = {files.of(trial.path) for trial in self._plan.trials} if partners else set()
        self._now |= {
            place: partners[file] for place, file in self._now.items() if file in partners and file not in own
        }

    def _is_missing(self, place: Place) -> bool:
        return self._now[place] is None and self._rehomed.get(place, place.trail).startswith(self._scopes)

    def _make_jobs(self) -> None:
        stored: dict[File, list[Family]] = defaultdict(list)
        for place, take in self._takes.items():
            if (file := self._now[place]) and file is not UNSEEN:
                stored[file] += take
        rows = Aliases(self._plan, self._files, self._takes, self._now, self._is_missing).by_file(stored)
        for file, take in stored.items():  # It may be reached by its EMG file alone.
            if file not in rows and any(self._files.is_given(self._emg_of(family)) for family in take):
                rows[file] = [with_companions(Trial(file.path.name, file.path), None, self._skeletons)]
        originals = self._originals(rows, stored)
        for file, trials in rows.items():
            pairs, dropped = pair_up(trials, stored[file], self._was_read_as) if file in stored else ([], [])
            self.missing += dropped
            first: dict[Span, str] = {}
            for trial, family in pairs or [(trial, None) for trial in trials]:
                if self._options.prune and family in dropped:
                    continue
                job = self._job(trial, file, family)
                if file in originals:
                    job.notes = (f"It is a copy of a file that is stored too: {originals[file]}.",)
                if (
                    family
                    and job.has_span
                    and first.setdefault(trial.span, family.id) != family.id
                    and not trial.is_named
                ):
                    job.notes = (
                        f"An earlier ingest stored its file twice. Remove this or the other: {first[trial.span]}.",
                    )
                self.jobs.append((job, family))
        partners = {job.emg for job, _ in self.jobs}
        partners |= set() if self._options.prune else set(map(self._emg_of, self.missing))
        self.jobs = [(job, old) for job, old in self.jobs if old or job.trial.sheet or job.file not in partners]

    def _originals(self, rows: dict[File, list[Trial]], stored: dict[File, list[Family]]) -> dict[File, str]:
        """For each new or changed file that is a true copy, the id of its original."""
        fresh = {file for file in rows if all(each.origin.state != file.state for each in stored.get(file, ()))}
        first: dict[int, File] = {}
        originals = {}
        for file in [*sorted(stored, key=fresh.__contains__), *rows] if fresh else ():
            other = first.setdefault(file.marked().mark, file)
            is_new = all(each.origin.file and each.origin.file.mark != file.mark for each in stored.get(file, ()))
            with suppress(OSError):
                if other is not file and is_new and (file.path.is_dir() or filecmp.cmp(file.path, other.path, False)):
                    originals[file] = rows[other][0].id if other not in stored else stored[other][0].id
        return originals

    def _emg_of(self, family: Family) -> File | None:
        return self._emg_now[family.origin.emg] if family.origin.emg else None

    def _job(self, trial: Trial, file: File, family: Family | None) -> Job:
        is_stated = bool(trial.sheet and "emg_path" in trial.sheet.columns)
        job = Job(trial, file, self._files.of(trial.emg_path).marked() if trial.emg_path else None, is_paired=is_stated)
        job.is_split = bool(self._options.split)
        if family is None:
            return job
        origin = family.origin
        job.parts, job.is_split = family.parts, job.is_split or origin.is_split
        job.files = origin.files if origin.parts == len(family.parts) else ""
        job.is_moved = bool(origin.file and origin.file.trail != file.trail)
        job.is_named = origin.is_named
        job.has_span = origin.span is not None or bool(trial.sheet and trial.sheet.has_spans)
        is_stale = job.emg and not job.emg.state  # The sheet names it by its former path.
        if origin.emg and (is_stale or (not is_stated and (origin.is_paired or not job.emg))):
            if (emg := self._emg_of(family)) and emg is not UNSEEN:
                job.emg, job.is_paired = emg.marked(), origin.is_paired
            elif emg or not (self._options.prune or job.emg) or (is_stale and not self._options.prune):
                job.emg, job.lacks_emg = None, True
            job.trial = replace(trial, emg_path=job.emg.path if job.emg else None)
        return job

    def _was_read_as(self, trial: Trial, family: Family) -> bool:
        return family.origin.files in files_digests(trial, self._options)

    def _refuse_empty_roots(self) -> None:
        """A disk that is not mounted looks like a folder whose files were all deleted."""
        trails = self._files.trails
        filled = {
            folder
            for path in {job.file.path.parent for job, _ in self.jobs if job.file.state}
            for folder in (path, *path.parents)
        }
        for root in self._plan.roots:
            if root not in filled and root.is_dir():
                trail = trails.of_folder(root)
                if count := sum(len(each.parts) for each in self.missing if _trail(each).startswith(trail)):
                    raise InputError(
                        f"{root} holds no recording, so prune (--prune) would remove all {count:,} motions that came "
                        "from it. Check that its disk is connected. If they are to go, use remove."
                    )


def _trail(family: Family) -> str:
    return family.origin.file.trail if family.origin.file else ""


def _outermost(trails: Iterable[str]) -> tuple[str, ...]:
    kept: list[str] = []
    for trail in sorted(trails):
        if not (kept and trail.startswith(kept[-1])):
            kept.append(trail)
    return tuple(kept)
