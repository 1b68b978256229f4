"""Show a series of a feed as if it held the regressors that it reads through `regressors_from`.

Only the lender stores them. Its state, blocks and versions are renamed and moved to the borrower's grid when
they are read, so that nothing which plans or makes a forecast needs to know whose they are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds.blocks import ENSEMBLE, REGRESSOR, SLOTS, TIMELESS, Blocks, Span
from caudal.forecasting.feeds.state import SeriesState
from caudal.forecasting.feeds.versions import Version
from caudal.forecasting.history.shared_regressors import borrowed_name, check_names, grid_offset


@dataclass(frozen=True)
class Loan:
    """The regressors that one series lends to another."""

    lender: str
    regressors: tuple[str, ...]  # by the lender's names for them
    offset: int  # a position on the borrower's grid, less the same time's position on the lender's

    def renamed(self, prefix: str = "") -> dict[str, str]:
        """Return the borrower's name for each regressor by the lender's, with `prefix` before both."""
        return {prefix + name: prefix + borrowed_name(self.lender, name) for name in self.regressors}

    def moved(self, span: Span) -> Span:
        """Return a span of the lender's positions as the borrower's."""
        return span[0] + self.offset, span[1] + self.offset


def loans(borrower: SeriesState, feed: Mapping[str, SeriesState]) -> list[Loan]:
    """Return what the series borrows from the others in `feed`, or raise ForecastError if it cannot."""
    found = []
    for name in borrower.lenders:
        if (lender := feed.get(name)) is None:
            raise ForecastError(f"the feed would have no series {name!r}")
        if not (lent := tuple(regressor for regressor in lender.regressors if regressor not in lender.roles)):
            raise ForecastError(
                f"{name!r} would have no regressors to share; those with a role are not shared"
            )
        found.append(Loan(name, lent, grid_offset(borrower.grid, lender.grid, name)))
    check_names(borrower.regressors, [name for loan in found for name in loan.renamed().values()])
    return found


def with_loan(borrower: SeriesState, loan: Loan, lender: SeriesState) -> SeriesState:
    """Return the borrower's state with the lender's regressors, and with every change that they have had."""
    names = loan.renamed()
    spans = {new: loan.moved(lender.regressors[old]) for old, new in names.items()}
    ensembles = {
        names[old]: ensemble.having(start=ensemble.start + loan.offset)
        for old, ensemble in lender.ensembles.items()
        if old in names
    }
    lender_end = lender.end + loan.offset
    state = borrower.having(
        regressors=borrower.regressors | spans,
        ensembles=borrower.ensembles | ensembles,
        revision=max(borrower.revision, lender.revision),
        removed=max(borrower.removed, lender.removed),
        available_at=max(filter(None, [borrower.available_at, lender.available_at]), default=None),
        lenders_end=lender_end if borrower.lenders_end is None else min(borrower.lenders_end, lender_end),
        corrections=[],
    )
    moved = [(revision, position + loan.offset) for revision, position in lender.corrections]
    for revision, position in sorted([*borrower.corrections, *moved]):
        state = state.corrected_from(position, revision)
    return state


def lent_blocks(loan: Loan, lender: Blocks) -> dict[tuple[str, int], bytes]:
    """Return those of the lender's blocks that it lends, under the borrower's names and on its grid."""
    lent = Blocks()
    for old, new in loan.renamed(REGRESSOR).items():
        if numbers := [number for track, number in lender.stored if track == old]:
            span = (SLOTS * min(numbers), SLOTS * (max(numbers) + 1))
            lent.write(new, np.arange(*loan.moved(span)), lender.read(old, span))
    ensembles = {
        (new, TIMELESS): lender.stored[old, TIMELESS]
        for old, new in loan.renamed(ENSEMBLE).items()
        if (old, TIMELESS) in lender.stored
    }
    return lent.stored | ensembles


def lent_versions(loan: Loan, versions: Sequence[Version]) -> list[Version]:
    """Return the lender's versions of the regressors that it lends, renamed and moved in the same way."""
    tracks = loan.renamed(REGRESSOR)
    names = loan.renamed()
    moved = [
        version.having(
            outlook_from=version.outlook_from + loan.offset,
            tracks={
                tracks[track]: runs.having(spans=[loan.moved(span) for span in runs.spans])
                for track, runs in version.tracks.items()
                if track in tracks
            },
            ensembles={names[name]: paths for name, paths in version.ensembles.items() if name in names},
            ensembles_start=version.ensembles_start + loan.offset,
        )
        for version in versions
    ]
    return [version for version in moved if version.tracks or version.ensembles]
