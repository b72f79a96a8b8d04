"""A detector for Beam's `ml.anomaly` that judges by lcmflow's posteriors.

python examples/beam_anomaly.py out/posteriors.avro bytes 10.0.0.1=2e4 10.0.0.2=5e9
"""

import math
import sys
from pathlib import Path
from typing import Any

import apache_beam as beam
import fastavro
from apache_beam.ml.anomaly.base import AnomalyDetector, AnomalyResult
from apache_beam.ml.anomaly.specifiable import specifiable
from apache_beam.ml.anomaly.thresholds import FixedThreshold
from apache_beam.ml.anomaly.transforms import AnomalyDetection
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from lcm_kernel import Stable

Laws = dict[str, list[float]]  # by host: alpha, beta, gamma and delta


@specifiable
class StableTail(AnomalyDetector):  # type: ignore[misc]
    """Scores a row of `host` and `value`: 3 means once in a thousand bins, 6 once in a million."""

    def __init__(self, laws: Laws, **options: Any) -> None:
        super().__init__(**options)
        self._laws = laws

    def learn_one(self, x: beam.Row) -> None:
        """lcmflow has done the learning."""

    def score_one(self, x: beam.Row) -> float:
        if x.host not in self._laws:
            return math.nan  # which Beam labels as missing
        return float(-Stable(*self._laws[x.host]).logsf(x.value) / math.log(10))


def latest_laws(path: Path, metric: str) -> Laws:
    with path.open("rb") as file:
        records: Any = fastavro.reader(file)  # oldest first, so the latest wins
        return {
            record["host"]: [record[name] for name in ("alpha", "beta", "gamma", "delta")]
            for record in records
            if record["metric"] == metric
        }


def describe(result: AnomalyResult) -> str:
    (prediction,) = result.predictions
    verdict = {0: "normal", 1: "outlier"}.get(prediction.label, "unknown")
    return f"{result.example.host} {result.example.value:g} {prediction.score:.2f} {verdict}"


def main(posteriors: str, metric: str, *observations: str) -> None:
    pairs = (observation.split("=") for observation in observations)
    rows = [beam.Row(host=host, value=float(value)) for host, value in pairs]
    laws = latest_laws(Path(posteriors), metric)
    detector = StableTail(laws, threshold_criterion=FixedThreshold(3))
    # Named outright: the default runner first tries to download Prism.
    with beam.Pipeline(FnApiRunner()) as pipeline:
        results = pipeline | beam.Create(rows) | AnomalyDetection(detector)
        results | beam.Map(describe) | beam.Map(print)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
