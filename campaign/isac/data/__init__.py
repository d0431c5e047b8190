"""Stage 4: the problem that a scheme is posed, and how its answer is judged."""
