"""This module finds jobs by the words under which the page lists them."""

from sqlalchemy import ColumnElement, Date, and_, cast, func, select, true

from caudal.storage.tables import feeds, jobs

_first_day = cast(func.left(jobs.c.headline["start"].astext, 10), Date)
_TEXT = func.concat_ws(
    " ",
    jobs.c.label,
    select(feeds.c.name).where(feeds.c.id == jobs.c.feed_id).scalar_subquery(),
    jobs.c.headline["subject"].astext,
    jobs.c.status,
    func.to_char(_first_day, "YYYY-MM-DD FMDay FMDD FMMonth"),
)


def jobs_matching(search: str) -> ColumnElement[bool]:
    """Return the condition that each word is in a job's label, feed, subject, status or first day forecast.

    A number must stand alone, so that "2 Dec" finds neither the 25th nor every day of 2026.
    """
    return and_(
        true(),
        *(
            _TEXT.regexp_match(rf"(^|[ _]){word}([ _.,-]|$)")
            if word.isascii() and word.isdigit()
            else _TEXT.icontains(word, autoescape=True)
            for word in search.split()
        ),
    )
