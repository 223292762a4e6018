"""From an FCS data set's stored values to amounts of light: amplification, gain and spillover."""

import warnings
from typing import NamedTuple

import numpy as np

from snekhorn.data._names import quoted
from snekhorn.data.parse._fcs import DataSet, as_number

_SPILLOVER = ("$SPILLOVER", "SPILL", "$SPILL", "SPILLOVER")
_TELLING_EVENTS = 20


class _Amplifier(NamedTuple):
    n_decades: float
    lowest: float
    n_steps: float  # 0 if the file does not say
    in_floats: bool

    @property
    def top(self) -> float:
        return self.lowest * 10**self.n_decades


class Scales(NamedTuple):
    tops: np.ndarray
    n_logarithmic: int  # channels that were made linear
    n_stale: int  # channels that are said to be logarithmic, and are not


def to_scale(values: np.ndarray, data_set: DataSet) -> Scales:
    """Undo logarithmic amplification or else gain, in place."""
    tops, gains = np.zeros(values.shape[1]), np.ones(values.shape[1])
    amplified: dict[_Amplifier, list[int]] = {}
    for column, channel in enumerate(data_set.channels):
        described = (data_set.keywords.get(f"$P{channel}{suffix}", "").lower() for suffix in ("N", "TYPE"))
        if amplifier := _amplifier(data_set, channel):
            amplified.setdefault(amplifier, []).append(column)
        elif "time" in described:
            gains[column] = 1 / (data_set.number("$TIMESTEP", 1) or 1)  # to seconds
        else:
            gains[column] = _gain(data_set, channel)
            tops[column] = data_set.number(f"$P{channel}R", 0) / gains[column]
    values /= gains
    n_logarithmic = n_stale = 0
    for amplifier, columns in amplified.items():
        exponents = _decades_per_step(values[:: max(1, len(values) // 20_000), columns], amplifier)
        for column, exponent in zip(columns, exponents, strict=True):
            if exponent:
                values[:, column] = amplifier.lowest * 10 ** (values[:, column] * exponent)
            tops[column] = amplifier.top if exponent else max(amplifier.top, amplifier.n_steps)
            n_logarithmic, n_stale = n_logarithmic + bool(exponent), n_stale + (not exponent)
    return Scales(tops, n_logarithmic, n_stale)


def _amplifier(data_set: DataSet, channel: int) -> _Amplifier | None:
    keyword, in_floats = f"$P{channel}E", data_set.data_type(channel) in "FD"
    if in_floats and data_set.version >= "3.1":  # linear, whatever the keyword says
        return None
    decades, _, offset = data_set.keywords.get(keyword, "0,0").partition(",")
    n_decades, lowest = as_number(decades), as_number(offset or "0")
    if n_decades is None or (n_decades and lowest is None):
        _do_without(data_set, keyword, "its channel is taken to be linear" if n_decades is None else "it starts at 1")
    if not n_decades:
        return None
    n_steps = data_set.number(f"$P{channel}R", 0)
    if n_decades > 20 or not (n_steps or in_floats):
        raise ValueError(f"its keywords {keyword} and $P{channel}R do not describe a logarithmic scale")
    return _Amplifier(n_decades, lowest or 1, n_steps, in_floats)  # the standard reads 4,0 as 4,1


def _gain(data_set: DataSet, channel: int) -> float:
    keyword = f"$P{channel}G"
    if data_set.version >= "3.2" and data_set.data_type(channel) in "FD":  # where only integers have one
        return 1
    if (gain := as_number(data_set.keywords.get(keyword, "1"))) is None:
        _do_without(data_set, keyword, "its channel is taken to have no gain")
    return gain or 1


def _do_without(data_set: DataSet, keyword: str, consequence: str) -> None:
    warnings.warn(f"its keyword {keyword} is {quoted(data_set.text(keyword))}: {consequence}", stacklevel=2)


def _decades_per_step(stored: np.ndarray, amplifier: _Amplifier) -> np.ndarray:
    """For each of the channels that share an amplifier; 0 for one that is linear already.

    Programs that export linear floating-point values often leave the instrument's keyword in place.
    """
    n_decades, _, n_steps, in_floats = amplifier
    declared = np.full(stored.shape[1], n_decades / n_steps if n_steps else 0)
    if not in_floats:
        return declared
    stored = np.nan_to_num(stored, posinf=0, neginf=0)
    highest = stored.max(axis=0)
    if np.median(highest) <= n_decades < n_steps and highest.max() <= n_decades + 1:
        return np.ones_like(declared)  # Guava's values count decades, not steps of the range
    # Steps lie within the range, and spread over it. Linear values leave it, or crowd at its bottom.
    outside = ((stored < -1) | (stored > 1.01 * n_steps)).mean(axis=0) > 0.001
    middles = np.array([np.median(cells[cells > 0]) if (cells > 0).any() else 0 for cells in stored.T])
    if outside.any():
        return np.where(outside | (middles < 0.2 * n_steps), 0, declared)
    # No converter counts as many steps as the linear scale has units, and then stores fractions of them.
    bottom = 0.1 if n_steps >= amplifier.top and (stored % 1).any() else 0.02
    return 0 * declared if len(stored) >= _TELLING_EVENTS and np.median(middles) < bottom * n_steps else declared


def spillover(data_set: DataSet) -> tuple[str, list[str], np.ndarray] | None:
    """The keyword, the channels' names, and S: row i is what a unit of channel i's dye adds to each channel.

    Before 3.1, $COMP and $DFCiTOj record what the instrument has subtracted already, and so are not such a matrix.
    """
    damaged = []
    for keyword in filter(data_set.keywords.__contains__, _SPILLOVER):
        count, *items = map(str.strip, data_set.text(keyword).rstrip(",").split(","))
        try:
            n = int(count)
            if n == 0 or len(items) == n:  # names alone: there is nothing to apply
                continue
            matrix = np.array(items[n:], dtype=np.float64).reshape(n, n)
            if n > 0 and np.isfinite(matrix).all():
                return keyword, items[:n], matrix
        except ValueError:
            pass
        if items:
            damaged.append(keyword)
        else:  # a word such as NA, in place of a matrix
            data_set.unreadable[keyword] = count
    if damaged:
        raise ValueError(
            f"its keyword {damaged[0]} is not a count, as many channels and a square matrix; "
            "--no-compensate does without it"
        )
    return None
