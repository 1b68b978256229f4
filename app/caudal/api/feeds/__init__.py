"""What the routes of feeds do: they read from storage, compute with the numerics, and write back."""
