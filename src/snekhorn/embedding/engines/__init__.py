"""Engines sum a potential's forces over all pairs. Objectives are written once, above them. Not public."""
