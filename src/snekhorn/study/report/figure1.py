"""Figure 1: t-SNE beside t-SNEkhorn, above each point's perplexity under their affinities."""

from functools import partial

from snekhorn.study.report import figure7

draw = partial(figure7.draw, with_perplexities=True)
