"""Stages 1 and 3: the estimators."""
