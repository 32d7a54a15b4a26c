"""Installed Python packages, looked up without importing them."""

from importlib.util import find_spec
from pathlib import Path


def installed(package: str) -> Path:
    """The folder of a package."""
    found = find_spec(package)
    if found is None or found.origin is None:
        raise ModuleNotFoundError(f"the package {package} is not installed", name=package)
    return Path(found.origin).parent


def version(package: str) -> str:
    """The installed version of a package, without the cost of `importlib.metadata`."""
    return " ".join(path.name for path in installed(package).parent.glob(f"{package}*.dist-info"))
