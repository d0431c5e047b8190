"""Beamforming schemes, one a file."""
