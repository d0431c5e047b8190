"""The native solver's compiled code. Read `interior_point` first, and then `prices`."""
