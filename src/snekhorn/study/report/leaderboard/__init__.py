"""The leaderboard's table and its four figures, each a module that a rule calls."""
