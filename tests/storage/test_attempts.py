"""The order of the queue and the steps of a split job, with this test in the workers' place."""

import asyncio
from uuid import UUID

import pytest

from caudal.storage import attempts, queue, schema, tickets
from caudal.storage.attempts import Attempt, Finished, NewPart
from caudal.storage.database import create_engine
from caudal.storage.tables import Kind
from tests.support.processes import new_database, sql


class Bench:
    def __init__(self, url, run):
        self.url = url
        self.run = run
        self.engine = create_engine(url)

    def submit(self, owner, series=1, max_queued=100):
        names = [f"s{n}" for n in range(series)]
        submission = queue.Submission(Kind.FORECAST, b"", b"", names, None)
        return self.run(queue.submit(self.engine, submission, owner, None, max_queued))["id"]

    def take(self):
        """The attempt that holds the next ticket, and its step."""
        [(ticket, args)] = sql(self.url, "SELECT id, args FROM procrastinate_fetch_job_v2('{fit}', NULL)")
        attempt = Attempt(self.engine, UUID(args["job_id"]), ticket)
        return attempt, self.run(attempt.claim())

    def drop(self, attempt):
        sql(self.url, "DELETE FROM procrastinate_jobs WHERE id = %s", attempt.ticket)

    def serve(self, seconds=1.0):
        """Do the next step as a worker would, with series that take so long."""
        attempt, step = self.take()
        if step.batch:
            done = [Finished(part["position"], seconds, b"value", b"model") for part in step.batch]
            assert self.run(attempt.save(done, release=True))
        elif step.job["pending"] is None and len(names := step.job["series_names"]) > 1:
            assert self.run(attempt.split(b"options", [NewPart(name, b"item", []) for name in names]))
        else:
            assert self.run(attempt.finish(step.job, queue.Output()))
        self.drop(attempt)
        return step

    def owners(self, count):
        return "".join(self.serve().job["owner"] for _ in range(count))

    def bury(self, attempt):
        """What follows the death of the attempt's worker."""
        self.drop(attempt)
        assert self.run(attempts.recover(self.engine)) == [attempt.id]


@pytest.fixture(scope="module")
def database(postgres):
    schema.migrate(url := new_database(postgres))
    return url


@pytest.fixture
def bench(database):
    sql(database, "TRUNCATE jobs, models, turns, procrastinate_jobs CASCADE")
    with asyncio.Runner() as runner:
        yield (made := Bench(database, runner.run))
        runner.run(made.engine.dispose())


def test_a_newcomer_goes_next_and_two_backlogs_alternate(bench):
    for _ in range(8):
        bench.submit("a")
    assert bench.owners(2) == "aa"
    for _ in range(3):
        bench.submit("b")
    assert bench.owners(9) == "bababaaaa"


def test_keys_that_always_come_back_do_not_starve_a_backlog(bench):
    for owner in "aaaaaabc":
        bench.submit(owner)
    served = ""
    for _ in range(12):
        served += (owner := bench.owners(1))
        if owner != "a":
            bench.submit(owner)
    assert served.count("a") >= 3


@pytest.mark.parametrize(("owner", "batches"), [("b", 0), ("a", 1)])
def test_a_small_job_is_not_behind_a_thousand_series(bench, owner, batches):
    bench.submit("a", series=1000)
    bench.owners(3)
    small = bench.submit(owner)
    assert [bench.serve().job["id"] for _ in range(batches + 1)][-1] == small


def test_a_split_job_counts_against_its_key_until_it_ends(bench):
    bench.submit("a", series=2, max_queued=1)
    bench.serve()
    with pytest.raises(queue.QueueFullError):
        bench.submit("a", max_queued=1)
    bench.owners(3)
    bench.submit("a", max_queued=1)


@pytest.mark.parametrize(("seconds", "sizes"), [(2, [1] * 6), (0.1, [1, 1, 2, 4, 5, 5])])
def test_a_batch_grows_to_half_a_second_of_work(bench, seconds, sizes):
    bench.submit("a", series=40)
    bench.serve()
    assert [len(bench.serve(seconds * 0.999).batch) for _ in sizes] == sizes


def test_a_worker_that_was_given_up_for_dead_saves_nothing(bench):
    bench.submit("a", series=2)
    bench.serve()
    sleeper, step = bench.take()
    bench.bury(sleeper)
    assert not bench.run(sleeper.save([Finished(step.batch[0]["position"], 1, b"late")], release=True))
    assert [[part["name"] for part in bench.serve().batch] for _ in range(3)] == [["s0"], ["s1"], []]
    assert sql(bench.url, "SELECT series_names FROM models") == [(["s0", "s1"],)]
    assert sql(bench.url, "SELECT count(*) FROM parts") == [(0,)]


def test_a_series_that_kills_three_workers_fails_alone(bench):
    bench.submit("a", series=4)
    for _ in range(3):
        bench.serve(0.01)
    held = []
    for _ in range(3):
        attempt, step = bench.take()
        held.append([part["name"] for part in step.batch])
        bench.bury(attempt)
    assert held == [["s2", "s3"], ["s2"], ["s2"]]
    bench.serve()
    gatherer, _ = bench.take()
    assert [part["error"] for part in bench.run(gatherer.parts())] == [None, None, attempts.DIED, None]


def test_a_job_that_another_release_split_starts_again(bench):
    bench.submit("a", series=2)
    bench.owners(2)
    sql(bench.url, "UPDATE jobs SET release = '0.0.1'")
    assert bench.take()[1] is None
    assert [len(bench.serve().batch) for _ in range(4)] == [0, 1, 1, 0]
    assert sql(bench.url, "SELECT status FROM jobs") == [("succeeded",)]


def test_a_job_that_was_queued_with_its_parts_keeps_their_input_through_an_upgrade(bench):
    async def submit():
        submission = queue.Submission(Kind.FORECAST, b"", b"", ["s0", "s1"], None)
        async with bench.engine.begin() as connection:
            await queue.add_parts(connection, submission.id, [(0, "s0", b"first"), (1, "s1", b"second")])
            return (await queue.enqueue(connection, submission, "a", "key", 100))["id"]

    def split():
        attempt, _ = bench.take()
        assert bench.run(attempt.split(b"options", []))
        bench.drop(attempt)

    assert bench.run(submit()) == bench.run(submit())
    assert sql(bench.url, "SELECT count(*) FROM parts") == [(2,)]
    split()
    bench.serve()
    sql(bench.url, "UPDATE jobs SET release = '0.0.1'")
    assert bench.take()[1] is None
    split()
    inputs = [[part["request"] for part in bench.serve().batch] for _ in range(3)]
    assert inputs == [[b"first"], [b"second"], []]
    assert sql(bench.url, "SELECT status FROM jobs") == [("succeeded",)]


def test_turns_never_run_out(bench):
    sql(bench.url, "INSERT INTO turns VALUES ('fit', 'a', %s)", tickets.LAST_TURN)
    bench.submit("a")
    bench.run(tickets.rewind(bench.engine))
    assert sql(bench.url, "SELECT count(*) FROM turns") == [(1,)]
    bench.serve()
    bench.run(tickets.rewind(bench.engine))
    bench.submit("a")
    assert sql(bench.url, "SELECT turn FROM turns") == [(0,)]
