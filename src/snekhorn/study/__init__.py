"""The papers' experiments and the leaderboard, as the Snakemake workflow runs them. See docs/extending.md."""
