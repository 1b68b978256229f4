"""The model of a method's errors: their size and shape, and how they move together."""
