"""From prepared rows to their clusters, their map and a model. Nothing here reads, prints or writes."""
