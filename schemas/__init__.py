"""The records that lcmflow reads, writes and stores."""

from schemas.catalog import load_schema
from schemas.messages import MessageError, decode, encode

__all__ = ["MessageError", "decode", "encode", "load_schema"]
