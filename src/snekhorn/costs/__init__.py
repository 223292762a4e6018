"""From data to costs, the squared distances between its rows."""

from snekhorn.costs._space import Space, check_space

__all__ = ["Space", "check_space"]
