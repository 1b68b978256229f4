import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def test_the_wheel_carries_every_file_of_the_package(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    sources = [path for path in (ROOT / "app").rglob("*") if path.is_file() and path.suffix != ".pyc"]
    with zipfile.ZipFile(wheel) as archive:
        assert {str(path.relative_to(ROOT / "app")) for path in sources} <= set(archive.namelist())
        for migration in (ROOT / "alembic").rglob("*.py"):
            carried = f"caudal/storage/migrations/{migration.relative_to(ROOT / 'alembic')}"
            assert archive.read(carried) == migration.read_bytes()
