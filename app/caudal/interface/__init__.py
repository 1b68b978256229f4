"""The HTTP API and `caudal.forecast` share this package, so that both accept the same and answer the same.

`checks` validates a request, `refusals` words what is wrong with it, and `views` writes a result as the
document that one of the `queries` asks for. Nothing here needs a web framework or a database.
"""
