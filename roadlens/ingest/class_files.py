"""The YAML file that lists an assignment's user classes."""

from pathlib import Path

from pydantic import Field

from roadlens.core.confinement import named_path
from roadlens.ingest.settings_files import StrictModel, read_settings


class ClassEntry(StrictModel):
    name: str = Field(min_length=1)
    demand: str
    factor: float = Field(default=1.0, ge=0)
    pce: float = Field(default=1.0, gt=0)
    distance_weight: float = Field(default=0.0, ge=0)
    toll_weight: float = Field(default=0.0, ge=0)
    closed_links: tuple[str, ...] = ()


class ClassFile(StrictModel):
    classes: list[ClassEntry] = Field(min_length=1)


def read_classes(path: Path) -> list[tuple[ClassEntry, Path]]:
    """Each class with its demand file, which is named relative to the class file."""
    entries = read_settings(path, ClassFile).classes
    return [(entry, named_path(path.parent, entry.demand.replace("\\", "/"))) for entry in entries]
