"""Figure 1: t-SNE beside t-SNEkhorn, above each point's perplexity under their affinities."""

from functools import partial

from snekhorn.study.report._maps import draw_rows

draw = partial(draw_rows, with_perplexities=True)
