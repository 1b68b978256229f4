"""This package has the routes, in one module for each resource. A route's docstring is shown at /docs."""
