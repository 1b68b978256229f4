"""Pure numerics: no web, SQL, files or global state."""
