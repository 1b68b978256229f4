"""Ridge regression, trees and networks. They take and return arrays, and know nothing of time series."""
