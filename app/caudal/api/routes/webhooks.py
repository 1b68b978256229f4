"""These routes serve a feed's webhook. The webhook itself is one of the feed's options."""

from fastapi import APIRouter

from caudal.api.feeds.access import Address
from caudal.api.problems import documented
from caudal.api.unattended import WebhookAttempts, WebhookSecret
from caudal.interface.refusals import ProblemError
from caudal.storage import feeds, outbox, webhooks

router = APIRouter(prefix="/v1/feeds/{name}/webhook", tags=["feeds"], responses=documented(404))


@router.get("/attempts")
async def read_webhook_attempts(address: Address) -> WebhookAttempts:
    """The last attempts to send the feed's events, with the cause of each failure."""
    async with address.reading() as (connection, feed):
        rows = await outbox.attempts(connection, feed["id"])
    return WebhookAttempts.model_validate({"items": [dict(row) for row in rows]})


@router.post("/secret", responses=documented(409))
async def replace_webhook_secret(address: Address) -> WebhookSecret:
    """Replace a secret that was lost or leaked. Waiting events are signed with the new one too."""
    async with address.service.engine.begin() as connection:
        feed = address.found(await feeds.find(connection, address.owner, address.name))
        secret = await webhooks.replace_secret(connection, feed["id"])
    if secret is None:
        raise ProblemError(409, "The feed has no webhook. Set one in its options, with PUT.")
    return WebhookSecret(secret=secret)
