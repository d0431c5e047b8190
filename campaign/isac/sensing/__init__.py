"""Detectors and their laws, locating and tracking."""
