"""The Zarr store: its layout, its format, reading and writing."""
