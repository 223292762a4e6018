"""What reading will take of the memory, worked out before it is taken. benchmarks/reading.py checks these figures."""

import math
from collections.abc import Sequence

from snekhorn.runtime import check_fits

NUMBER_BYTES = 16  # as read, and once more without the columns that are not features
TEXT_BYTES = 110  # a Python string and the references to it, without its letters
REMEDY = "use fewer rows or columns, or give the job more memory"


def check_room(needed_bytes: float, what: str, other_remedy: str = "") -> None:
    """Refuse to read `what` unless so many bytes are free."""
    check_fits(needed_bytes, f"reading {what}", f"{REMEDY}, or {other_remedy}" if other_remedy else REMEDY)


def numbers_of(shape: Sequence[int]) -> str:
    """A matrix's size, for a message."""
    return f"its {' × '.join(f'{length:,}' for length in shape)} numbers"


def check_dense(shape: Sequence[int], bytes_per_number: int) -> None:
    """Refuse a dense matrix that would not fit."""
    check_room(math.prod(map(int, shape)) * bytes_per_number, numbers_of(shape))


def check_sparse(shape: Sequence[int], n_stored: int) -> None:
    """Refuse a sparse matrix that would not fit. Each row and column takes memory too, even if it is empty."""
    needed = 36 * int(n_stored) + 16 * sum(map(int, shape))
    check_room(needed, f"{numbers_of(shape)}, of which {n_stored:,} are stored,")
