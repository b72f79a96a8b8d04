"""lcmflow's transforms in a streaming Beam pipeline of your own.

python examples/own_pipeline.py BROKERS TOPIC PREFIX --runner=prism
"""

import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from pipeline.streaming import ReadFlows, WriteResults
from transforms import DetectAnomalies

brokers, topic, prefix, *beam_options = sys.argv[1:]
with beam.Pipeline(options=PipelineOptions(beam_options, streaming=True)) as pipeline:
    results = pipeline | ReadFlows(brokers, topic) | DetectAnomalies()
    results | WriteResults(brokers, topic_prefix=prefix)
    results["alerts"] | beam.Map(lambda alert: print(alert["summary"]))
