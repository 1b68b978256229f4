"""Reading, listing and deleting jobs and models, always within one owner's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from uuid import UUID

from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Executable,
    RowMapping,
    Table,
    Text,
    any_,
    bindparam,
    delete,
    literal,
    select,
)
from sqlalchemy.ext.asyncio import AsyncEngine

from caudal.storage.database import execute
from caudal.storage.tables import Kind, jobs, models, series_models, summary_columns

_DOCUMENTS = select(series_models.c.name, series_models.c.document).where(
    series_models.c.model_id == bindparam("model"),
    series_models.c.name == any_(bindparam("names", type_=ARRAY(Text))),
)


@dataclass(frozen=True)
class Records:
    """The rows of one table that a caller may see."""

    engine: AsyncEngine
    table: Table
    visible: ColumnElement[bool]
    # Building a statement takes longer than running it.
    _reads: dict[tuple[str, ...], Executable] = field(default_factory=dict)

    async def get(self, id: UUID, *blobs: str) -> RowMapping | None:
        """The row, with only those of its large columns that are named."""
        if blobs not in self._reads:
            query = select(*summary_columns(self.table), *(self.table.c[name] for name in blobs))
            self._reads[blobs] = query.where(self.visible, self.table.c.id == bindparam("id"))
        return (await execute(self.engine, self._reads[blobs], id=id)).mappings().first()

    async def peek(self, id: UUID, *blobs: str) -> RowMapping | None:
        """The row, with only whether each of the named large columns is filled."""
        filled = (self.table.c[name].is_not(None).label(name) for name in blobs)
        query = select(*summary_columns(self.table), *filled).where(self.visible, self.table.c.id == id)
        return (await execute(self.engine, query)).mappings().first()

    async def page(
        self, limit: int, cursor: str | None, **equal: str | None
    ) -> tuple[Sequence[RowMapping], str | None]:
        """Newest first, with the cursor of the next page if there is one."""
        number = self.table.c.number
        query = (
            select(*summary_columns(self.table)).where(self.visible).order_by(number.desc()).limit(limit + 1)
        )
        query = query.filter_by(**{name: value for name, value in equal.items() if value is not None})
        if cursor is not None:
            query = query.where(number < int(cursor))
        rows = (await execute(self.engine, query)).mappings().all()
        return rows[:limit], str(rows[limit - 1]["number"]) if len(rows) > limit else None

    async def delete(self, id: UUID) -> bool:
        result = await execute(self.engine, delete(self.table).where(self.visible, self.table.c.id == id))
        return result.rowcount > 0


@lru_cache
def jobs_of(engine: AsyncEngine, owner: str, *kinds: Kind) -> Records:
    return Records(
        engine, jobs, (jobs.c.owner == owner) & (jobs.c.kind == any_(literal(list(kinds), ARRAY(Text))))
    )


@lru_cache
def models_of(engine: AsyncEngine, owner: str) -> Records:
    return Records(engine, models, models.c.owner == owner)


async def model_documents(engine: AsyncEngine, model_id: UUID, names: Sequence[str]) -> dict[str, bytes]:
    """The packed models of those of the named series that have one, in that order."""
    rows = await execute(engine, _DOCUMENTS, model=model_id, names=list(names))
    documents = {row.name: row.document for row in rows}
    return {name: documents[name] for name in names if name in documents}
