"""Figure 7: t-SNE beside t-SNEkhorn, on each data set."""

from functools import partial

from snekhorn.study.report._maps import draw_rows

draw = partial(draw_rows, with_perplexities=False)
