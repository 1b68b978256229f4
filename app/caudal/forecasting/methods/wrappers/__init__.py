"""Methods that hold other methods, and transform, decompose or combine what those forecast."""
