import logging
import os

from pipeline.common.logs import LineHandler
from tests.support.replays import lcmflow


def test_a_flood_of_one_message_is_cut_short_and_then_counted(capsys):
    handler = LineHandler()
    for second, text in [*((n / 10, "bad %s") for n in range(50)), (9, "other %s"), (61, "bad %s")]:
        fields = {"msg": text, "args": ("a\nb\x1b[2J",), "created": second}
        handler.emit(logging.makeLogRecord(fields | {"levelno": 30, "levelname": "WARNING"}))
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 12
    assert lines[-1] == r"lcmflow: warning: bad a\nb\x1b[2J (and 40 more like this)"


def test_a_dump_reads_back_and_shows_no_secret(tmp_path):
    secrets = {
        "LCMFLOW_SASL_PASSWORD": "s3cret",
        "LCMFLOW_SCHEMA_REGISTRY": "http://a:s3cret@[::1]:9",
    }
    options = ["--window", "1h", "--metric", "bytes", "--state", 'a "b" é', "--from", "latest"]
    dumped = lcmflow("config", "--dump", *options, env=os.environ | secrets).stdout
    assert "s3cret" not in dumped
    assert 'window = "1h"' in dumped
    (tmp_path / "dump.toml").write_text(dumped)
    again = lcmflow("config", "--dump", "--config", tmp_path / "dump.toml").stdout
    assert again.splitlines() == [line for line in dumped.splitlines() if not line.startswith("#")]


def test_check_reads_the_files_that_options_name(tmp_path):
    options = [
        "--sasl-mechanism",
        "PLAIN",
        "--sasl-user",
        "me",
        "--sasl-password-file",
        tmp_path / "p",
    ]
    failed = lcmflow("config", "--check", *options, check=False)
    assert (failed.returncode, "No such file" in failed.stderr) == (2, True)
    (tmp_path / "p").write_text("s3cret")
    assert "valid" in lcmflow("config", "--check", *options).stdout
