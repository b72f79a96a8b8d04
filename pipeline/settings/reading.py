"""How to read the input."""

from pydantic import BaseModel


class ReadSettings(BaseModel):
    pass
