"""Signal processing on plain arrays: filters, seasonal profiles, SSA, wavelets and tests of white noise."""
