"""Checks of what callers pass, and methods chosen by name."""
