"""Table 3: the scores of each method's maps, by protocol."""

from snekhorn.study.report._comparison import at_best

make = at_best
