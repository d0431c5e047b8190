"""Users' code: naming, loading, shipping, and telling edits."""
