"""The campaign: runs any function of (parameters, seed) over a grid, into a store."""
