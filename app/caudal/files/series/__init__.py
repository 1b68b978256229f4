"""Third stage: from dated numbers to named, regular series.

`from_sheet` (by `from_table`) and `newave` list what is `found`. `regressors` pairs them and `picking` keeps
those asked for. Only those go through `loading`, and `resampling` into `slots`.
"""
