"""From the config to the files and parameters of a study's jobs. Planning reads no data and imports no solver.

`study` says what a study holds and `checks` whether that can be run. `data` knows each data set's files and options,
`sweeps` the fits behind the papers' tables, `leaderboard` those behind the leaderboard, and `outputs` what is shown.
"""

from snekhorn.study.plan.checks import check_publishable, checked_study
from snekhorn.study.plan.data import FAILED, SHARED, failure_note
from snekhorn.study.plan.leaderboard import Leaderboard
from snekhorn.study.plan.study import FIGURES, TABLES, Study

__all__ = [
    "FAILED",
    "FIGURES",
    "SHARED",
    "TABLES",
    "Leaderboard",
    "Study",
    "check_publishable",
    "checked_study",
    "failure_note",
]
