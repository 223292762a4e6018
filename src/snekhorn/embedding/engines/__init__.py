"""Engines sum a pair potential's forces over all pairs. Objectives are written once, above them. Not public."""
