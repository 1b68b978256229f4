"""Second stage: from cells to numbers, each with its time and key."""
