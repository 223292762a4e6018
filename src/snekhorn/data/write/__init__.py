"""From results to a user's file."""
