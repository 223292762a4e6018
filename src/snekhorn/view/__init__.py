"""Maps as pictures and as pages."""
