"""Suspect readings and lasting changes, judged by what the series did before them."""
