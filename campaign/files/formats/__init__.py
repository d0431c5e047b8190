"""One reader for each kind of file. Each lists its arrays without loading them."""
