"""Gathers a pipeline's outputs in a file, since runners work on copies of Python objects."""

import pickle
from collections import defaultdict

import apache_beam as beam


class Outputs:
    def __init__(self, directory):
        self._path = directory / "outputs"

    def keep(self, outputs, prefix=""):
        for name, output in outputs.items():
            output | f"Keep {prefix}{name}" >> beam.Map(self._append, prefix + name)

    def read(self):
        kept = defaultdict(list)
        with self._path.open("rb") as file:
            while file.peek(1):
                name, element = pickle.load(file)
                kept[name].append(element)
        return kept

    def _append(self, element, name):
        with self._path.open("ab") as file:
            file.write(pickle.dumps((name, element)))
