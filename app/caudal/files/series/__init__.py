"""Third stage: from dated numbers to named, regular series."""
