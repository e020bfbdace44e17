"""The routes under /api. Each reads one commit, and none writes. Their docstrings appear in the OpenAPI schema."""
