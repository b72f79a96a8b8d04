"""Beam transforms that turn flow records into each host's stable law."""

from schemas.flows import Flows, InvalidFlowError
from schemas.settings import ModelSettings
from transforms.infer_posteriors import InferPosteriors

__all__ = ["Flows", "InferPosteriors", "InvalidFlowError", "ModelSettings"]
