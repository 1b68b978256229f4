"""This module settles what it means when several files have a series of the same name.

The files may hold successive parts of one series, such as a file for each year. They may also hold different
series under one heading, such as `load` in north.csv and in south.csv.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from pathlib import PurePath

import numpy as np

from caudal.files.options import Context, FileError, listed, quoted
from caudal.files.series.found import Found
from caudal.files.series.resampling import Dated, concatenate, on_one_clock
from caudal.files.series.shared_clock import check_same_clock


def resolve_namesakes(found: list[Found], context: Context) -> list[Found]:
    """Return the series of several files, with namesakes either joined into one or named apart."""
    groups: dict[tuple[str, ...], list[Found]] = defaultdict(list)
    for one in found:
        if not one.name:
            one = replace(one, name=PurePath(one.file).stem, column=PurePath(one.file).stem)
        groups[one.parts].append(one)
    resolved = []
    for group in groups.values():
        if len({one.file for one in group}) == 1:
            resolved += group
        # A feed's later files must continue its series, so there a file's name never becomes part of one.
        elif context.memory.feed is None and _are_different_series(group):
            context.note("Series of one name in several files were named after their files", group[0].name)
            resolved += map(_named_after_file, group)
        else:
            resolved.append(replace(group[-1], load=partial(_join, group, context)))
    # Two long files may name their series by the same keys, though one holds load and the other temperature.
    counts = Counter(one.name for one in resolved)
    return [
        replace(one, name=" / ".join(filter(None, one.parts))) if counts[one.name] > 1 else one
        for one in resolved
    ]


def _named_after_file(one: Found) -> Found:
    stem = PurePath(one.file).stem
    return replace(one, name=f"{stem} / {one.name}", keys=(stem, *one.keys))


def _are_different_series(group: Sequence[Found]) -> bool:
    """Return whether namesakes lack dates, or two of them disagree while they cover mostly the same time."""
    try:
        loaded = [part for one in group if (part := one.load()) is not None]
    except FileError:  # It is raised again if the series is picked.
        return False
    parts = [part.known() for part in loaded if isinstance(part, Dated)]
    if len(parts) < len(loaded):
        return True
    parts = on_one_clock(parts)
    return any(_overlap_share(a, b) > 0.5 and _disagree(a, b) for a, b in combinations(parts, 2))


def _overlap_share(a: Dated, b: Dated) -> float:
    """Return the time that both cover, as a share of the time that either covers. It is 0 if none."""
    if not (len(a.values) and len(b.values)):
        return 0.0
    starts = [part.clock.times.min() for part in (a, b)]
    ends = [part.clock.times.max() for part in (a, b)]
    second = np.timedelta64(1, "s")
    return max(float((min(ends) - max(starts) + second) / (max(ends) - min(starts) + second)), 0.0)


def _disagree(a: Dated, b: Dated) -> bool:
    """Return whether two parts without gaps overlap in time, yet share no time or differ at a shared one."""
    _, in_a, in_b = np.intersect1d(a.clock.times, b.clock.times, return_indices=True)
    return _overlap_share(a, b) > 0 and not (len(in_a) and np.array_equal(a.values[in_a], b.values[in_b]))


def _join(group: Sequence[Found], context: Context) -> Dated | None:
    """Return the values of namesakes as one series. Where they disagree, `duplicates` must say which wins."""
    name = group[0].name
    parts: list[tuple[str, Dated]] = []
    for one in group:
        part = one.load()
        if isinstance(part, Dated):
            parts.append((one.file, part))
        elif part is not None:
            raise FileError(f"{quoted(one.file)} has no dates to match {quoted(name)} by; add them.")
    for (file_a, a), (file_b, b) in combinations(parts, 2):
        check_same_clock(file_a, a, file_b, b)
        zone = a.clock.zone or b.clock.zone
        if not context.options.duplicates and _disagree(a.in_zone(zone).known(), b.in_zone(zone).known()):
            raise FileError(
                f"{quoted(file_a)} and {quoted(file_b)} give {quoted(name)} different values for the same "
                "time; set `duplicates` to first or last to prefer the earlier or the later file, or rename "
                "one column if they are different series."
            )
    context.note(f"Series that continue through {listed([one.file for one in group])} were joined", name)
    return concatenate([part for _, part in parts])
