"""Reconciling the trials of an ingest with the motions that are already stored.

Between two ingests, files are added, edited, copied, renamed and deleted, folders move, and sheets change. A motion
must follow its file through all that, and keep the label and metadata that it has been given since. The database holds
no paths, only a *source record* of hashes with each motion (``source_records``). The steps are:

1. Look up the stored trials that may concern this ingest: those from the given folders, and those with the fingerprint
   of a file that is not recognised by its path (``stored_trials``, ``file_tracking``).
2. Find where each one's file is now: at the same path, at another one, or gone (``file_tracking``, ``moved_files``).
3. Redirect the rows that name a file by a former path or through a link (``stale_paths``).
4. Within each file, pair the listed trials with the stored ones, by id, span or overlap (``row_matching``), and make a
   job of each pair (``reconciler``).
5. Give each job its id (``id_assignment``), and rename the stored motions to match (``renaming``).

Later, as each motion is stored, ``label_changes`` decides which of its row's cells change its label and metadata.
"""
