"""From a query to hits. ``verbs`` is the way in, and each kind of search but the default one has a folder."""
