"""Carrying out what was decided: from a file's cells to a table, and from several tables to one."""
