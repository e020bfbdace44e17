"""Storing the recordings in some folders, and keeping the database in step with those folders afterwards.

A *trial* is the unit of an ingest: a recording with its companion files, or a segment of one. It usually gives one
motion, but it gives several if its file holds several people or is split into cycles. ``pipeline.ingest`` runs the
steps:

1. ``trial_listing`` lists the trials, from the files that ``files/`` finds and the rows that ``sheets/`` reads.
2. ``reconcile/`` works out which stored motions belong to each trial, and makes a ``Job`` of it.
3. ``job_reading`` parses the files that are new or changed, and ``job_storing`` turns the results into changes.
4. ``bulk_loader`` commits those changes in batches, and completes the ``Report``.

``archive_import`` loads an exported archive through the same loader. ``inspection`` describes how a file was read.
"""
