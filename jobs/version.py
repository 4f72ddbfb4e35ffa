"""The product's version."""

from importlib.metadata import PackageNotFoundError, version


def product_version() -> str:
    try:
        return version("mrlscm")
    except PackageNotFoundError:  # a checkout that is not installed
        return "unknown"
