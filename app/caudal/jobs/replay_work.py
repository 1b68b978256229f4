"""This module cuts the job of a feed's replay into parts, and gathers their scores.

Each series has a part that only holds its history, a part for each regular fit, and a chain of parts that
play its issues. The fits run side by side, on any free workers. The last of the chain scores the series.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from pydantic import TypeAdapter

from caudal.forecasting.base import Frozen
from caudal.forecasting.feeds import replay, replay_scores
from caudal.forecasting.feeds.planning import Terms
from caudal.forecasting.feeds.replay import Fit, History, Issue, Progress
from caudal.forecasting.feeds.replay_scores import Scored
from caudal.forecasting.feeds.track_record import TrackRecord
from caudal.jobs.kinds import Informed, Lost, Part, Task, Work, packed
from caudal.settings import Limits
from caudal.storage.queue import Output
from caudal.storage.tables import Kind, pack, unpack

ISSUES_IN_A_PART = 32

_RECORDS = TypeAdapter(list[TrackRecord])


class _Shared(Frozen):
    terms: Terms
    delay_seconds: float

    @property
    def delay(self) -> timedelta:
        return timedelta(seconds=self.delay_seconds)


class Request(_Shared):
    """A replay as its job stores it. A queued job may outlive a release, so a new field needs a default."""

    times: list[str]
    series: list[History]


@dataclass(frozen=True)
class _Stretch:
    """Some issues of one series, of which only the first may have a regular fit."""

    issues: list[Issue]
    is_first: bool
    is_last: bool


def track_records(document: bytes) -> list[TrackRecord]:
    """Return the forecasts that a replay's job has stored."""
    return _RECORDS.validate_json(unpack(document))


def _split(body: bytes, names: list[str]) -> tuple[_Shared, list[Task]]:
    request = Request.model_validate_json(body)
    schedule = replay.schedule(request.terms, request.series, request.times, request.delay)
    tasks: list[Task] = []
    for name, history, issues in zip(names, request.series, schedule, strict=True):
        holder = len(tasks)
        tasks.append(Task(name, history))
        before: list[int] = []
        for stretch in _stretches(issues):
            needs = [holder, *before]
            if stretch.issues and stretch.issues[0].is_fitted:
                needs.append(len(tasks))
                tasks.append(Task(name, stretch.issues[0], [holder]))
            before = [len(tasks)]
            tasks.append(Task(name, stretch, needs))
    return _Shared(terms=request.terms, delay_seconds=request.delay_seconds), tasks


def _stretches(issues: Sequence[Issue]) -> list[_Stretch]:
    """Return the issues cut before each regular fit, and wherever a part is full. There is at least one."""
    groups: list[list[Issue]] = [[]]
    for issue in issues:
        if groups[-1] and (issue.is_fitted or len(groups[-1]) == ISSUES_IN_A_PART):
            groups.append([])
        groups[-1].append(issue)
    return [_Stretch(group, group is groups[0], group is groups[-1]) for group in groups]


def _compute(shared: _Shared, item: History | Informed, _document: object) -> Part:
    """Return a part's value. If a part that it needs was lost, so is this one, unless that was a fit."""
    if isinstance(item, History):
        return Part(item)
    history, *earlier = item.values
    if isinstance(history, Lost):
        return Part(history)
    timeline = history.timeline(shared.delay)
    if isinstance(item.item, Issue):
        return Part(replay.fit(shared.terms, timeline, item.item))
    stretch: _Stretch = item.item
    progress = Progress() if stretch.is_first else earlier.pop(0)
    if isinstance(progress, Lost):
        return Part(progress)
    ahead = next((Fit(error=one.cause) if isinstance(one, Lost) else one for one in earlier), None)
    replay.play(shared.terms, timeline, stretch.issues, progress, ahead)
    return Part(replay_scores.of_series(shared.terms, history, progress) if stretch.is_last else progress)


def _failed(_shared: _Shared, _name: str, _item: object, _document: object, cause: str) -> Part:
    return Part(Lost(cause))


def _gather(shared: _Shared, values: list[Scored | Lost], _limits: Limits) -> Output:
    if lost := [one for one in values if isinstance(one, Lost)]:
        return Output(lost[0].cause)
    series = [one for one in values if isinstance(one, Scored)]
    accuracy, records = replay_scores.of_feed(shared.terms, series)
    if not any(one.steps for one in records):
        return Output(f"The replay made no forecast. {' '.join(accuracy.warnings[:1])}".strip())
    return Output(result=packed(accuracy), issued=pack(_RECORDS.dump_json(records)))


WORK = {Kind.FEED_REPLAY: Work(_split, _compute, _failed, _gather, unsplit=0)}
