"""Registers: running totals, such as a meter's, whose rises are the amounts that are to be forecast."""

import numpy as np

from caudal.forecasting.base import Floats, ForecastError
from caudal.forecasting.settings.cautions import REGISTER_CAUTION

# Stored models depend on the next two numbers, so they are not settings.
LONGEST_FALSE_RUN = 100  # steps for which a register may show a false low reading, and be seen to return
SIGNIFICANT_DIGITS = 13  # of a reading; the difference of two has only rounding error beyond them

MIN_CHECKED_MOVES = 12
MAX_FALLING_SHARE = 1 / 3  # of a register's moves. Amounts that were sent by mistake fall half of the time.


def amounts(readings: Floats) -> Floats:
    """Return the rise [time] of each reading over the one before, with NaN where the amount is unknown.

    That is so at the first reading, at a gap and just after it, and at a fall, which is a reset or a
    rollover. A low reading may also be false, so it is unknown too while a register that was rising rests
    where it fell, and where it leaps back. No amount depends on a later reading.
    """
    rises = np.diff(readings, prepend=np.nan)
    rises[rises < 0] = np.nan
    given = np.flatnonzero(~np.isnan(readings))
    numbers = readings[given]
    moves = np.flatnonzero(np.diff(numbers, prepend=numbers[:1]))
    is_fall = numbers[moves] < numbers[moves - 1]
    for fall, following in zip(moves[is_fall], np.append(moves, len(given))[1:][is_fall], strict=True):
        is_back = following < len(given) and numbers[following] >= numbers[fall - 1]
        was_rising = fall > 1 and numbers[fall - 1] > numbers[fall - 2]
        doubted = given[fall if was_rising else following : following + is_back]
        rises[doubted[doubted - given[fall - 1] <= LONGEST_FALSE_RUN]] = np.nan
    magnitudes = np.ceil(np.log10(np.fmax(np.abs(readings), 1e-9)))
    units = 10.0 ** np.clip(SIGNIFICANT_DIGITS - magnitudes, 0, None)
    return np.asarray(np.round(rises * units) / units)


def falls(readings: Floats) -> list[int]:
    """Return the positions of the readings that are lower than the last one before them."""
    given = np.flatnonzero(~np.isnan(readings))
    return [int(position) for position in given[1:][np.diff(readings[given]) < 0]]


def check_readings(readings: Floats) -> None:
    """Refuse readings [time] that fall too often to be a register's."""
    moves = np.count_nonzero(np.diff(readings[~np.isnan(readings)]))
    count = len(falls(readings))
    if moves >= MIN_CHECKED_MOVES and count > MAX_FALLING_SHARE * moves:
        raise ForecastError(
            f"the series is cumulative, but its values fall {count} times in {moves} moves, and a register "
            "only rises or is reset; send its readings, or fit the amounts without cumulative"
        )


def looks_like_register(values: Floats, season: int, has_days: bool) -> bool:
    """Return whether the values [time] seem to be a running total, and not a series that merely grows.

    A register falls only when it is reset. If it never was, its rises must be a series in their own right:
    they vary, and do not undo one another as noise around a trend does. Prices and populations grow so from
    month to month, so unless the steps are days or shorter (`has_days`), the rises must also repeat with the
    `season`.
    """
    settings = REGISTER_CAUTION
    values = values[-settings.max_values :]
    numbers = values[~np.isnan(values)]
    changes = np.diff(numbers)
    rises = np.diff(values)
    rises[rises < 0] = np.nan
    count = (rises > 0).sum()
    if count < max(settings.min_rises, settings.min_rising_share * len(changes)) or numbers.min() < 0:
        return False
    resets = (numbers[1:] < settings.reset_ratio * numbers[:-1]).sum()
    slips = (changes < 0).sum() - resets
    if resets > settings.max_reset_share * len(changes) or slips > settings.max_slip_share * len(changes):
        return False
    # A reading that has dropped out leaps back, but after a reset the next readings are low too.
    if (np.maximum(numbers[1:-1], numbers[2:]) < settings.reset_ratio * numbers[:-2]).any():
        return True
    times = np.flatnonzero(~np.isnan(rises))
    trend = np.polynomial.Polynomial.fit(times, rises[times], 5)
    anomalies = np.nan_to_num(rises - trend(np.arange(len(rises))))
    if anomalies[times].std() < settings.min_variation * rises[times].mean():
        return False

    def autocorrelation(lag: int) -> float:
        return float(anomalies[lag:] @ anomalies[:-lag] / (anomalies @ anomalies))

    if autocorrelation(1) < settings.min_autocorrelation:
        return False
    is_seasonal = season > 1 and autocorrelation(season) > settings.min_seasonal_autocorrelation
    return bool(has_days or is_seasonal)
