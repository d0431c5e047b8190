"""The radio: one realization of the paper's four stages, computed in noise units."""
