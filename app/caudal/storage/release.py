"""The name of the running code, which is stored on each job that it splits.

The parts of a split job name Python classes by module and field (see `caudal.jobs.plain`), so only the code
that wrote them can be trusted to read them. The version alone does not identify that code: a clone keeps its
installed version across `git pull`, and commits between releases share one.
"""

import hashlib
from importlib.metadata import version
from pathlib import Path


def identify(package: Path) -> str:
    """Return the version and a digest of the Python files whose classes a job's parts may hold."""
    digest = hashlib.sha256()
    for folder in ("forecasting", "jobs", "storage"):
        for path in sorted((package / folder).rglob("*.py")):
            if "migrations" not in path.relative_to(package).parts:  # only a wheel has this copy
                digest.update(path.relative_to(package).as_posix().encode())
                digest.update(path.read_bytes())
    return f"{version('caudal')}+{digest.hexdigest()[:12]}"


RELEASE = identify(Path(__file__).parents[1])
