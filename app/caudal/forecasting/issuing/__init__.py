"""The model of one series as it is stored, and the forecast that is issued from it."""
