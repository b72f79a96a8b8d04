"""Beam transforms that turn flow records into each host's stable law."""

from schemas.alert_settings import AlertSettings
from schemas.flows import Flows, InvalidFlowError
from schemas.settings import ModelSettings
from transforms.public import DetectAnomalies, InferPosteriors

__all__ = [
    "AlertSettings",
    "DetectAnomalies",
    "Flows",
    "InferPosteriors",
    "InvalidFlowError",
    "ModelSettings",
]
