"""The design problem for fixed combiners, and the solvers for it."""
