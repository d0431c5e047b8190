"""From a store to statistics, figures and files."""
