"""The client's feed object, and the examples of the manual and of /docs."""

import numpy as np
import pandas as pd
import pytest

from caudal.client import CaudalError, Client
from tests.support.feeds import FLOWS
from tests.test_manual import DEFAULT_URL, blocks
from tests.upgrades.feed_replies import feed_replies


def test_the_daily_routine_runs(service):
    names = {}
    exec("".join(blocks("docs/feeds.md", "python")).replace(DEFAULT_URL, service.url), names)
    scores = names["accuracy"].loc["load"]
    assert (scores["count"], names["receipt"].added["load"]) == (72, 24)
    assert scores.mae < 0.5 * scores.seasonal_naive_mae
    assert names["feed"].latest().regressors().known_steps.tolist() == [24]
    assert "Over 3 forecasts" in names["page"]
    with pytest.raises(CaudalError, match="'wind'"):
        names["feed"].outlook(names["data"][["temperature"]].set_axis(["wind"], axis=1))
    names["caudal"].close()


def test_the_examples_of_the_routes_run(client):
    replies = feed_replies(client)
    assert replies["Observations"]["series"][0]["values"] == [1752, 1498]
    assert replies["Accuracy"]["series"][0]["adherence"]["count"] == 9  # three live forecasts of three months


def test_frames_go_in_and_come_back(service, tmp_path):
    flows = pd.DataFrame({"a": FLOWS[:62], "b": FLOWS[12:74]}, pd.date_range("2000", periods=62, freq="MS"))
    with Client(service.url) as caudal:
        feed = caudal.feed("frames & files?", horizon=2, method="naive")
        assert feed.append(flows[:60]).added.to_dict() == {"a": 60, "b": 60}
        assert feed.accuracy().forecasts.tolist() == [0, 0]
        assert feed.accuracy(by="step").empty
        assert feed.accuracy(by="month").empty
        issued = feed.forecast().frame()
        flows[60:].to_csv(tmp_path / "new.csv")
        assert feed.append_file(tmp_path / "new.csv").added.tolist() == [2, 2]

        held = caudal.feed(feed.name).observations().value.unstack("series")
        assert (held.to_numpy() == flows.to_numpy()).all()
        assert list(held.index) == list(flows.index)
        errors = np.abs(flows.a[60:].to_numpy() - issued.point["a"].to_numpy())
        assert feed.accuracy(by="step").mae["a"].to_dict() == pytest.approx({1: errors[0], 2: errors[1]})
        assert feed.accuracy(start=flows.index[-1], series="a", by="month").mae.tolist() == pytest.approx(
            errors[1:]
        )

        gap = flows[-1:].assign(a=np.nan)
        assert feed.append(gap).changed.tolist() == [0, 0]
        assert feed.append(gap, withdraw=True).changed.tolist() == [1, 0]
        assert feed.observations(start="2030").empty
        feed.remove("a")
        assert feed.info()["series_names"] == ["b"]
        feed.delete()
        with pytest.raises(CaudalError, match="no feed with this name"):
            feed.latest()
