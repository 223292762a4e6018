"""Where a class's name stands in a picture: on the class if that hides little of it, and else beside it."""

from typing import NamedTuple

import numpy as np

_SAMPLE, _SAMPLE_OF_CLASS = 2000, 200  # points that stand for all, and for the class
_MOST_HIDDEN = 0.08  # of a class's points, by a name that stands on it
_CORE = 0.8  # the share of them, nearest its centre, that a name must be next to: a stray would mislead
_WIDEST = 0.5  # of the picture; a wider name would seem to belong to whatever it passes
_RING = np.exp(2j * np.pi * np.arange(16) / 16)
_STEPS = np.array([2, 5, 8, 12, 16, 21, 27, 34, 42, 52, 64])  # from the class's centre to the edge of its name
_NEXT_TO = 7  # a name that is further from its class gets a line to it
# What a place costs, beside its distance from the class.
_FOR_A_HIDDEN_POINT, _FOR_A_LINE, _FOR_A_STEP = 12, 8, 0.25


class Place(NamedTuple):
    """The centre of a name, and the row of the point that a line should lead to, if it needs one."""

    centre: np.ndarray
    line_to: int | None = None


class NamePlaces:
    """Finds places for names, one after another, in a square picture. All lengths are in typographic points.

    `points` are measured from the picture's lower left corner, `codes` are their classes, and `marker` is their width.
    """

    def __init__(self, points: np.ndarray, codes: np.ndarray, side: float, marker: float) -> None:
        self.points, self.codes, self.side, self.marker = points, codes, side, marker
        self.shuffled = np.random.default_rng(0).permutation(len(points))
        self.centres, self.halves = np.empty((0, 2)), np.empty((0, 2))  # of the names that have their places

    def take(self, anchor: int, size: np.ndarray) -> Place | None:
        """The place for a name of that width and height, for the class that gathers at the row `anchor`.

        None if it is too wide, or would cover another name or leave the picture wherever it stood.
        """
        half, is_own = size / 2, self.codes[self.shuffled] == self.codes[anchor]
        own, others = self.shuffled[is_own][:_SAMPLE_OF_CLASS], self.shuffled[:_SAMPLE][~is_own[:_SAMPLE]]
        own = own[np.argsort(np.linalg.norm(self.points[own] - self.points[anchor], axis=1), kind="stable")]
        directions = np.column_stack([_RING.real, _RING.imag])
        to_edge = 1 / (np.abs(directions) / half).max(axis=1)
        around = (directions * (to_edge + _STEPS[:, None])[:, :, None]).reshape(-1, 2)
        centres = self.points[anchor] + np.vstack([[0, 0], around])
        is_free = ((centres >= half) & (centres <= self.side - half)).all(axis=1)
        is_free &= (np.abs(centres[:, None] - self.centres) >= half + self.halves).any(axis=2).all(axis=1)
        if not is_free.any() or size[0] > _WIDEST * self.side:
            return None

        to_own, to_others = (self._distances(centres, half, rows) for rows in (own, others))
        hidden_own, hidden_others = (to_own <= 0).sum(axis=1), (to_others <= 0).sum(axis=1)
        to_core = to_own[:, : int(np.ceil(_CORE * len(own)))]
        gap = to_core.min(axis=1)
        needs_line = (gap > _NEXT_TO) | (to_others.min(axis=1, initial=np.inf) < np.maximum(gap, 0) + 1)
        if is_free[0] and hidden_own[0] + hidden_others[0] <= _MOST_HIDDEN * len(own):
            best, needs_line[0] = 0, False
        else:
            costs = np.abs(gap - 2) + _FOR_A_HIDDEN_POINT * (hidden_own + hidden_others) + _FOR_A_LINE * needs_line
            costs[1:] += _FOR_A_STEP * np.repeat(_STEPS, len(_RING))
            best = int(np.where(is_free, costs, np.inf).argmin())
        self.centres, self.halves = np.vstack([self.centres, centres[best]]), np.vstack([self.halves, half])
        return Place(centres[best], int(own[to_core[best].argmin()]) if needs_line[best] and gap[best] > 0 else None)

    def _distances(self, centres: np.ndarray, half: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """From the edge of a name at each of `centres` to the edge of each of these markers; not above 0 if hidden."""
        across, up = (
            np.maximum(np.abs(centres[:, [axis]] - self.points[rows, axis]) - half[axis], 0) for axis in range(2)
        )
        return np.sqrt(across**2 + up**2) - self.marker / 2
