"""Everything that a database of disk format 1, which the first release wrote, needs in order to keep working.

Such a database is never converted as a whole. Its fit stays until the next refit, and a motion's source record stays
until its file is ingested again, so both can turn up in a database of a later format, or in a copy of one. The rest of
motiondb calls these hooks, and knows nothing else about format 1.

The fit:

- ``fits.encoder_for_fit``, from ``FittedEncoder.load``, gives the encoder that prepares motions as an old fit expects.
- ``outdated_codes.may_be_outdated`` tells whether the next two hooks are needed at all.
- ``outdated_codes.warn_if_outdated``, from the reader, warns about codes that today's encoder would not give.
- ``outdated_codes.outdated_rows``, from the writer's first commit, lists them so that they are encoded again.

The source records, all called from ``motiondb.ingest``:

- ``source_records.rows_with_old_records`` finds the motions that have one, which no posting leads to.
- ``source_records.upgrade_source_record`` translates one into the current keys.
- ``source_records.old_files_digest`` and ``is_old_row_unchanged`` compare files and rows with its hashes.
- ``source_files.find_source_files`` works out which file, and which span of it, such a motion came from.

Index files have a version number of their own, and ``motiondb.index.upgrade`` reads the old ones.
"""
