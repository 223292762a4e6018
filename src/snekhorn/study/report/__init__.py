"""Figures, tables and claims, made from stored results. A rule calls the module of its name.

A figure's `draw(paths, contents)` returns the figure and its numbers; a table's `make(scores, contents)`, a `Table`.
"""
