"""This module reads a feed's series together with the regressors that they borrow from each other.

To forecast from a feed, pass all its rows through `with_borrowed`, and then use `read` for any of them.
"""

from collections.abc import Sequence
from functools import cache

from sqlalchemy.ext.asyncio import AsyncConnection

from caudal.forecasting.base import ForecastError
from caudal.forecasting.feeds import lending
from caudal.forecasting.feeds.blocks import SLOTS, TIMELESS, Blocks, numbers
from caudal.forecasting.feeds.lending import Loan
from caudal.forecasting.feeds.planning import Mark
from caudal.jobs import feed_rows
from caudal.jobs.feed_rows import Row
from caudal.storage import feeds


def may_borrow(row: Row) -> bool:
    """Return False for a series that certainly borrows nothing, without the cost of parsing its state."""
    return b'"regressors_from"' in row["held"]


def with_borrowed(rows: Sequence[Row]) -> list[Row]:
    """Return all the rows of a feed, with each borrower's state as if it held what it borrows.

    A borrower's row gains `loans`, a Loan by each lender's id. It raises ForecastError, naming the borrower,
    if a series cannot borrow what its `regressors_from` asks for.
    """
    by_name = {row["name"]: row for row in rows}
    borrowers = [feed_rows.state(row) for row in rows if may_borrow(row)]
    names = {name for one in borrowers for name in one.lenders} & by_name.keys()
    lenders = {name: feed_rows.state(by_name[name]) for name in names}
    changed = {}
    for state in borrowers:
        try:
            loans = lending.loans(state, lenders)
        except ForecastError as error:
            raise ForecastError(f"regressors_from of {state.name!r}: {error}") from None
        for loan in loans:
            state = lending.with_loan(state, loan, lenders[loan.lender])
        by_id = {by_name[loan.lender]["id"]: loan for loan in loans}
        changed[state.name] = {**by_name[state.name], "held": feed_rows.stored_state(state), "loans": by_id}
    return list((by_name | changed).values())


def oldest_fits(rows: Sequence[Row]) -> dict[str, int]:
    """Return, by each lender's name, the oldest revision that a model of its borrowers was fitted to."""
    oldest: dict[str, int] = {}
    for row in rows:
        if row["fit"] and may_borrow(row):
            revision = Mark.model_validate_json(row["fit"]).revision
            for name in feed_rows.state(row).lenders:
                oldest[name] = min(revision, oldest.get(name, revision))
    return oldest


async def read(
    connection: AsyncConnection,
    rows: Sequence[Row],
    blocks: Sequence[feeds.Range] = (),
    origins: Sequence[feeds.Range] = (),
    versions: Sequence[feeds.Range] = (),
) -> feeds.Stored:
    """Return what `feeds.read` does, and with it the borrowed regressors in the same ranges.

    `rows` come from `with_borrowed`, and include every series in the ranges. Each lender is read once.
    """
    stored = await feeds.read(connection, blocks, origins, versions)
    loans: dict[int, dict[int, Loan]] = {row["id"]: row["loans"] for row in rows if row.get("loans")}
    lent_blocks = [
        (lender, low, high) if low == TIMELESS else (lender, *_lenders_numbers(loan, low, high))
        for id, low, high in blocks
        for lender, loan in loans.get(id, {}).items()
    ]
    lent_versions = [
        (lender, start - loan.offset, stop - loan.offset)
        for id, start, stop in versions
        for lender, loan in loans.get(id, {}).items()
    ]
    if not (lent_blocks or lent_versions):
        return stored
    lent = await feeds.read(connection, _joined(lent_blocks), versions=_joined(lent_versions))

    @cache
    def converted(lender: int, loan: Loan) -> tuple[feeds.StoredBlocks, list[bytes]]:
        moved = lending.lent_versions(loan, feed_rows.versions(lent.versions[lender]))
        documents = [document for _, _, document in feed_rows.stored_versions(moved)]
        return lending.lent_blocks(loan, Blocks(lent.blocks[lender])), documents

    for id, of_series in loans.items():
        for lender, loan in of_series.items():
            its_blocks, its_versions = converted(lender, loan)
            stored.blocks[id] |= its_blocks
            stored.versions[id] += its_versions
    return stored


def _lenders_numbers(loan: Loan, first: int, last: int) -> tuple[int, int]:
    """Return the first and the last of the lender's blocks that hold the times of these of the borrower's."""
    return numbers((first * SLOTS - loan.offset, (last + 1) * SLOTS - loan.offset))


def _joined(ranges: Sequence[feeds.Range]) -> list[feeds.Range]:
    """Return the ranges with those of one series that overlap made into one."""
    joined: list[feeds.Range] = []
    for id, low, high in sorted(ranges):
        if joined and joined[-1][0] == id and low <= joined[-1][2]:
            joined[-1] = (id, joined[-1][1], max(high, joined[-1][2]))
        else:
            joined.append((id, low, high))
    return joined
