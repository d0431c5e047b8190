"""Where shards are computed: here, in child processes, or in batch jobs."""
