"""The replies of feeds, to the example requests of /docs."""

from caudal.api.feeds import examples
from tests.support.processes import eventually
from tests.support.requests import succeed

FEED = "/v1/feeds/rivers"


def feed_replies(client):
    def send(body):
        return client.post(f"{FEED}/observations", json=body).raise_for_status().json()

    for options in examples.OPTIONS.values():
        client.put(FEED, json=options | {"method": "theta"}).raise_for_status()
    history, *later = examples.OBSERVATIONS.values()
    send(history)
    for body in examples.FORECASTS.values():
        succeed(client, body, f"{FEED}/forecasts")
    receipt, *_ = [send(body) for body in later]
    read = {
        "FeedPage": "/v1/feeds",
        "Overview": "/v1/overview",
        "Feed": FEED,
        "Observations": f"{FEED}/observations?start=2024-02",
        "Accuracy": f"{FEED}/accuracy",
    }
    replay = succeed(client, *examples.REPLAYS.values(), f"{FEED}/replays")
    return {"Receipt": receipt, "ReplayJob": replay} | {
        name: client.get(path).raise_for_status().json() for name, path in read.items()
    }


def webhook_replies(client, receiver):
    """The example river ended long ago, so a new webhook is sent `data.stale`. No real secret is recorded."""
    options = client.get(FEED).json()["options"] | {"webhook": {"url": receiver.url("/caudal")}}
    client.put(FEED, json=options).raise_for_status()
    attempts = eventually(lambda: client.get(f"{FEED}/webhook/attempts").json()["items"])
    return {"WebhookAttempts": {"items": attempts}, "WebhookSecret": {"secret": "whsec_..."}}
