"""Find the settings of `caudal.forecasting.settings`, and change them in this process.

This module imports nothing else of Caudal, so that a setting can be changed before any code has read it.
"""

import ast
import inspect
import pkgutil
from dataclasses import dataclass, fields, is_dataclass
from importlib import import_module
from itertools import pairwise
from typing import Any

from caudal.forecasting import settings


@dataclass(frozen=True)
class Setting:
    """One field of a group of settings. Its `name` is written as GROUP.field."""

    name: str
    group: Any
    field: str

    @property
    def value(self) -> Any:
        return getattr(self.group, self.field)

    @property
    def meaning(self) -> str:
        """The docstring that follows the field in its class, on one line; empty if it has none."""
        (definition,) = ast.parse(inspect.getsource(type(self.group))).body
        for statement, following in pairwise(definition.body):
            match statement, following:
                case ast.AnnAssign(target=ast.Name(id=self.field)), ast.Expr(value=ast.Constant(value=text)):
                    return " ".join(text.split())
        return ""

    def change(self, value: Any) -> None:
        """Change the frozen group in place, so that every module that imports it sees the new value."""
        object.__setattr__(self.group, self.field, value)


def all_settings() -> dict[str, Setting]:
    """Return every setting of every module in the package, by name."""
    groups = {}
    for module in pkgutil.walk_packages(settings.__path__, f"{settings.__name__}."):
        for name, group in vars(import_module(module.name)).items():
            is_group = is_dataclass(group) and not isinstance(group, type)
            if is_group and groups.setdefault(name, group) is not group:
                raise ValueError(f"two groups of settings are named {name}; rename the one in {module.name}")
    found = [
        Setting(f"{name}.{field.name}", group, field.name)
        for name, group in groups.items()
        for field in fields(group)
    ]
    return {setting.name: setting for setting in found}
