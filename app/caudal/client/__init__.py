"""This package is the client for a Caudal service. Importing it loads httpx, and none of the numerics."""

from caudal.client.connection import Client
from caudal.client.errors import CaudalError, CaudalWarning
from caudal.client.feed import Feed
from caudal.client.job import Forecast
from caudal.client.replay import Replay

__all__ = ["CaudalError", "CaudalWarning", "Client", "Feed", "Forecast", "Replay"]
