import pytest

from pipeline.cli.options import load_settings
from pipeline.common.errors import UsageError

UNSET = dict.fromkeys(["bin", "hop", "window", "lateness", "metric", "edges", "from"])


def load(tmp_path, toml="", environment=None, **flags):
    (tmp_path / "lcmflow.toml").write_text(toml)
    return load_settings(UNSET | flags, tmp_path / "lcmflow.toml", environment or {})


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path):
    toml = 'bin = "1s"\nhop = "1s"\nlateness = "1s"\nedges = true\nfrom = "latest"'
    environment = {"LCMFLOW_BIN": "2s", "LCMFLOW_HOP": "6s", "LCMFLOW_METRIC": "packets,bytes"}
    settings = load(tmp_path, toml, environment, bin="3s", edges=False)
    lengths = [length.total_seconds() for length in (settings.bin, settings.hop, settings.lateness)]
    assert lengths == [3, 6, 1]
    assert (settings.metric, settings.edges) == (("bytes", "packets"), False)
    assert settings.start_from == "latest"


def test_one_file_serves_all_commands(tmp_path):
    assert load(tmp_path, 'input-topic = "flows"').input_topic is None


@pytest.mark.parametrize(
    ("toml", "environment", "message"),
    [
        ('windw = "1h"', {}, "no option 'windw'; did you mean window"),
        ("window = 30", {}, "lcmflow.toml: window: '30' is not a duration"),
        ("window = ", {}, "not TOML"),
        ("", {"LCMFLOW_EDGES": "maybe"}, "LCMFLOW_EDGES: 'maybe' should be a valid boolean"),
    ],
)
def test_a_bad_value_is_traced_to_its_source(tmp_path, toml, environment, message):
    with pytest.raises(UsageError, match=message):
        load(tmp_path, toml, environment)
