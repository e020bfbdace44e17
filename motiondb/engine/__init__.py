"""The work behind the database's verbs: commits, fitting, ingest and upkeep."""
