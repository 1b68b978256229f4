"""Jobs and models are read, listed and deleted here, always within one owner's rows."""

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
    # The statements of `get` are cached, since building one takes longer than running it.
    _reads: dict[tuple[str, ...], Executable] = field(default_factory=dict)

    async def get(self, id: UUID, *blobs: str) -> RowMapping | None:
        """Return the row, or None. Of its large binary columns, it has only those named in `blobs`."""
        if blobs not in self._reads:
            query = select(*summary_columns(self.table), *(self.table.c[name] for name in blobs))
            self._reads[blobs] = query.where(self.visible, self.table.c.id == bindparam("id"))
        return (await execute(self.engine, self._reads[blobs], id=id)).mappings().first()

    async def peek(self, id: UUID, *blobs: str) -> RowMapping | None:
        """Return the row, or None. Each column named in `blobs` is replaced by whether it is filled."""
        filled = (self.table.c[name].is_not(None).label(name) for name in blobs)
        query = select(*summary_columns(self.table), *filled).where(self.visible, self.table.c.id == id)
        return (await execute(self.engine, query)).mappings().first()

    async def page(
        self, limit: int, cursor: str | None, **equal: str | None
    ) -> tuple[Sequence[RowMapping], str | None]:
        """Return up to `limit` rows, newest first, and the cursor of the next page, or None on the last.

        Each keyword in `equal` that is not None keeps only the rows with that value in its column.
        """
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
        """Delete the row, and return whether there was one."""
        result = await execute(self.engine, delete(self.table).where(self.visible, self.table.c.id == id))
        return result.rowcount > 0


@lru_cache
def jobs_of(engine: AsyncEngine, owner: str, *kinds: Kind) -> Records:
    """Return the owner's jobs of these kinds."""
    return Records(
        engine, jobs, (jobs.c.owner == owner) & (jobs.c.kind == any_(literal(list(kinds), ARRAY(Text))))
    )


@lru_cache
def models_of(engine: AsyncEngine, owner: str) -> Records:
    """Return the owner's stored models."""
    return Records(engine, models, models.c.owner == owner)


async def model_documents(engine: AsyncEngine, model_id: UUID, names: Sequence[str]) -> dict[str, bytes]:
    """Return each named series' fitted model as compressed JSON, by name and in the order of `names`.

    A series that has no model is left out.
    """
    rows = await execute(engine, _DOCUMENTS, model=model_id, names=list(names))
    documents = {row.name: row.document for row in rows}
    return {name: documents[name] for name in names if name in documents}
