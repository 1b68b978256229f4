"""A series' numbers in blocks of time, so that a change reads and writes only those that it touches."""

from dataclasses import dataclass, field

import numpy as np

from caudal.forecasting.base import Bools, Floats, Ints

SLOTS = 128  # in a block: 1 KB, which Postgres keeps in the row. What is stored depends on it.
TIMELESS = -(2**31)  # the number of the blocks that hold an ensemble, whole
# A *track* is one column of a series. The last two names are prefixes, which a regressor's name follows.
VALUES = "values"
POWER = "power"
REGRESSOR = "regressor:"
ENSEMBLE = "ensemble:"

Span = tuple[int, int]  # positions on the series' grid: the first, and the one after the last


def numbers(span: Span) -> Span:
    """Return the first and the last block that the span touches."""
    return span[0] // SLOTS, (span[1] - 1) // SLOTS


@dataclass
class Blocks:
    """Little-endian doubles by track and number, with NaN for a gap. A block that is absent is all gaps."""

    stored: dict[tuple[str, int], bytes] = field(default_factory=dict)
    written: dict[tuple[str, int], bytes] = field(default_factory=dict)

    def read(self, track: str, span: Span) -> Floats:
        """Return the track's values [time] over the span."""
        first, last = numbers(span)
        whole = b"".join(self.stored.get((track, number), _GAPS) for number in range(first, last + 1))
        return np.frombuffer(whole, "<f8")[span[0] - first * SLOTS : span[1] - first * SLOTS].copy()

    def at(self, track: str, positions: Ints) -> Floats:
        """Return the values at rising positions, of which there is at least one."""
        column = self.read(track, (int(positions[0]), int(positions[-1]) + 1))
        return np.asarray(column[positions - positions[0]])

    def write(self, track: str, positions: Ints, values: Floats) -> Floats:
        """Put the values at the rising positions, and return those that were there."""
        if not len(positions):
            return np.empty(0)
        first, last = numbers((int(positions[0]), int(positions[-1]) + 1))
        column = self.read(track, (first * SLOTS, (last + 1) * SLOTS))
        slots = positions - first * SLOTS
        before = column[slots]
        column[slots] = values
        for row in np.unique(slots[differ(before, values)] // SLOTS).tolist():
            self._put(track, first + row, column[row * SLOTS : (row + 1) * SLOTS])
        return before

    def fill(self, track: str, first: int, column: Floats) -> None:
        """Make a track that has no blocks yet hold this column [time] from position `first` on."""
        number, gaps = divmod(first, SLOTS)
        whole = (
            _GAPS[: 8 * gaps] + column.astype("<f8").tobytes() + _GAPS[: 8 * (-(gaps + len(column)) % SLOTS)]
        )
        for offset, start in enumerate(range(0, len(whole), len(_GAPS))):
            self.stored[track, number + offset] = whole[start : start + len(_GAPS)]

    def has_ensemble(self, regressor: str) -> bool:
        return (ENSEMBLE + regressor, TIMELESS) in self.stored

    def ensemble(self, regressor: str, members: int) -> Floats:
        """Return the regressor's paths [member, step]."""
        return np.frombuffer(self.stored[ENSEMBLE + regressor, TIMELESS], "<f8").reshape(members, -1)

    def write_ensemble(self, regressor: str, paths: Floats) -> bool:
        """Replace the regressor's paths [member, step], and return whether they differ from those before."""
        before = self.stored.get((ENSEMBLE + regressor, TIMELESS))
        return self._put(ENSEMBLE + regressor, TIMELESS, paths) != before

    def _put(self, track: str, number: int, values: Floats) -> bytes:
        self.stored[track, number] = self.written[track, number] = block = values.astype("<f8").tobytes()
        return block


def differ(before: Floats, after: Floats) -> Bools:
    """Return where two arrays differ. Two gaps are equal."""
    return np.asarray((before != after) & ~(np.isnan(before) & np.isnan(after)))


_GAPS = np.full(SLOTS, np.nan, "<f8").tobytes()
