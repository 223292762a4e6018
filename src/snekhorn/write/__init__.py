"""From results to a user's files: tables, matrices and AnnData."""
