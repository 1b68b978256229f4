"""The requests that callers send and the results that they get back. Their field names are public."""
