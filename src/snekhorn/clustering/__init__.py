"""From an affinity to clusters."""
