"""The time zone that a line above a table states, as in "Timezone: Europe/Paris"."""

import re

from caudal.forecasting.timeparse import check_timezone


def zone_stated_in(text: str, column_name: str = "") -> str | None:
    """Return "UTC" or the IANA zone that the text gives for all times, or for the named column's."""
    subject = "|".join(filter(None, [re.escape(column_name), r"all times|times|timestamps|time ?zone"]))
    statement = re.search(
        rf"(?<![\w-])(?<!local )(?:{subject})(?: (?:is|are|in|given))*[ :=(]+"
        r"(?:(utc|gmt)\b(?! ?[-+\u2212] ?\d)|([a-z]+/[\w/-]+))",
        text,
        re.IGNORECASE,
    )
    if statement is None:
        return None
    try:
        return "UTC" if statement[1] else check_timezone(statement[2])
    except ValueError:
        return None
