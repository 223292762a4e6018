"""Results in an AnnData, where scanpy looks for them."""
