"""The parsers. Each knows one format, and gives its cells as they are written."""
