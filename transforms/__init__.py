"""Beam transforms that turn flow records into each host's stable law."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from schemas.alert_settings import AlertSettings
from schemas.flows import Flows, InvalidFlowError
from schemas.settings import ModelSettings

if TYPE_CHECKING:
    from transforms.public import DetectAnomalies, InferPosteriors

__all__ = [
    "AlertSettings",
    "DetectAnomalies",
    "Flows",
    "InferPosteriors",
    "InvalidFlowError",
    "ModelSettings",
]


def __getattr__(name: str) -> Any:
    """Beam takes a second to load, and the modules that only count and bin do without it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("transforms.public"), name)
