"""Table 2: ARI of each way to cluster."""

from snekhorn.study.report._comparison import at_best

make = at_best
