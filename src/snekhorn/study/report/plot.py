"""The maps of a user's file, as in Figure 7."""

from functools import partial

from snekhorn.study.report._maps import draw_rows

draw = partial(draw_rows, with_perplexities=False)
