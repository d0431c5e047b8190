"""`campaign paper`: the paper's figures and numbers, made again."""
