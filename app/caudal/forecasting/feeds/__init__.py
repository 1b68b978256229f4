"""Series that are kept from day to day: merging what arrives, planning refits, and scoring forecasts."""
