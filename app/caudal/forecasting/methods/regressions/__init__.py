"""Methods that regress a series on feature blocks: its own lags, the calendar and regressors."""
