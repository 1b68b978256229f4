"""Running jobs: the worker, its processes, and the work they do."""
