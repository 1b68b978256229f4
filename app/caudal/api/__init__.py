"""This package is the HTTP API. `app` puts it together, and `routes/` has a module for each resource."""
