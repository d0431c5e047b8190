"""Channel files, banks and sites, in and out."""
