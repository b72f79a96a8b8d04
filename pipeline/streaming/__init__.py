"""The graph on Flink and other portable runners, whose checkpoints hold the state.

Output is at least once. Beam's timestamps are wall-clock stamps here, and only say what has
arrived. Event time travels as data, in ticks, so the embedded driver's clocks decide it.
"""

from pipeline.streaming.read_flows import ReadFlows
from pipeline.streaming.write_results import WriteResults

__all__ = ["ReadFlows", "WriteResults"]
