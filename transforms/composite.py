"""The base of transforms that take or give several named PCollections."""

from typing import Any

import apache_beam as beam
from apache_beam.typehints.decorators import IOTypeHints

Collections = dict[str, beam.PCollection]


class Composite(beam.PTransform):
    def default_type_hints(self) -> Any:
        # Beam would take the annotations of `expand` for element types, and warn about them.
        return IOTypeHints.empty()
