"""The order of a column's levels, where their words or numbers show one."""

import re
from collections.abc import Sequence

import numpy as np

from snekhorn.data import key_of


def _two_sided(low: str, high: str) -> str:
    strong, mild = "strongly|very|extremely|completely|totally|highly", "somewhat|slightly|fairly|mildly|tend to"
    middle = "neutral|neither.*|undecided|unsure|no opinion|mixed"
    steps = [
        f"(?:{strong}) (?:{low})|(?:{low}) strongly|not at all (?:{high})",
        f"{low}|not (?:very )?(?:{high})",
        f"(?:{mild}) (?:{low})",
        middle,
        f"(?:{mild}) (?:{high})",
        f"moderately (?:{high})",
        high,
        f"(?:very|highly) (?:{high})",
        f"(?:{strong}) (?:{high})|(?:{high}) strongly",
    ]
    return " < ".join(steps)


# From low to high. Each step is a regular expression for its spellings.
_SCALES = [
    _two_sided("disagree", "agree"),
    _two_sided("dissatisfied|unsatisfied", "satisfied"),
    _two_sided("unlikely", "likely"),
    _two_sided("unimportant", "important"),
    _two_sided("difficult|hard", "easy"),
    _two_sided("unhappy", "happy"),
    _two_sided("negative", "positive"),
    "never < almost never|very rarely|hardly ever < rarely|seldom < occasionally < sometimes|some of the time"
    " < often|frequently|fairly often < very often|very frequently|usually|most of the time < almost always"
    " < always|all of the time",
    "never < yearly|annually < monthly < weekly < daily|every day",
    "terrible|awful|very poor|very bad < poor|bad < below average < fair|ok|okay|neutral|acceptable"
    " < average|satisfactory < above average < good < very good|great < excellent < outstanding",
    "none < very low < low < med|medium|moderate|normal|average < high < very high",
    "none|absent < minimal < mild < moderate < severe < very severe|extreme",
    "not at all < a little|slightly < somewhat < moderately < quite a bit|quite < very|very much|a lot < extremely",
    r"--+ < - < \+/?-|± < \+ < \+\+ < \+\+\+ < \+{4}",
    "xs < s|small < m|med|medium < l|large|big < xl|extra large < xxl",
]
_NO_ANSWER = re.compile(
    r"(i )?(don.?t|do not) know|not applicable|(prefer|rather) not to (say|answer)|refused|no answer|unknown|not sure"
)
# 18-24, <18, 65+, "1 - poor", "(0, 5]", "under $20,000"
_BAND = re.compile(
    r"(<=?|≤|under|below|less than|up to)?(>=?|≥|over|above|more than)?[ (\[$€£]*(-?\d[\d,]*(?:\.\d+)?)(.*)"
)
_UNIT = re.compile(r"hour|day|week|month|year")
_FEWEST = 3  # two levels are the same in either order


def ranks_of(levels: Sequence[str], declared: Sequence[str] = ()) -> np.ndarray:
    """Each level's rank, and NaN for one such as "don't know". All are NaN if the levels have no order."""
    spelled = [" ".join(level.casefold().replace("_", " ").rstrip(".").split()) for level in levels]
    is_answer = np.array([not _NO_ANSWER.fullmatch(level) for level in spelled], dtype=bool)
    if declared:
        order = {key_of(level): rank for rank, level in enumerate(declared)}
        return np.where(is_answer, [order.get(key_of(level), np.nan) for level in levels], np.nan)
    for ranks in (*(_on_scale(spelled, scale) for scale in _SCALES), _by_number(spelled)):
        known = ~np.isnan(ranks)
        if known[is_answer].all() and len(set(ranks[known])) >= _FEWEST:
            ranks[known] = np.unique(ranks[known], return_inverse=True)[1]
            return ranks
    return np.full(len(levels), np.nan)


def _on_scale(levels: list[str], scale: str) -> np.ndarray:
    steps = [re.compile(step) for step in scale.split(" < ")]
    ranks = (next((rank for rank, step in enumerate(steps) if step.fullmatch(level)), np.nan) for level in levels)
    return np.fromiter(ranks, np.float64, len(levels))


def _by_number(levels: list[str]) -> np.ndarray:
    """Bands and numbered answers. Bare numbers may be codes, and "2 days" is not more than "1 week"."""
    bands = [_BAND.fullmatch(level) for level in levels]
    ranks = np.array(
        [np.nan if b is None else float(b[3].replace(",", "")) + 1e-6 * (bool(b[2]) - bool(b[1])) for b in bands]
    )
    is_worded = any(band and (band[1] or band[2] or band[4]) for band in bands)
    is_sound = len(set(_UNIT.findall(" ".join(levels)))) <= 1 and len(set(ranks[~np.isnan(ranks)])) == sum(
        map(bool, bands)
    )
    return ranks if is_worded and is_sound else np.full(len(levels), np.nan)
