"""All that the manual names exists: pages, anchors, commands, flags, variables and metrics."""

import fnmatch
import re
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

from pipeline.cli.app import COMMANDS, load_command
from pipeline.monitoring.metrics import FAMILIES
from pipeline.settings import Settings
from schemas.catalog import NAMES
from tests.support.pages import PAGES, anchors, code_spans, links, text_of
from tests.support.parts import ROOT
from tools.make_reference import PAGE, reference

each_page = pytest.mark.parametrize("page", PAGES)


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][\w-]*", text))


@cache
def flags_of(command):
    parameters = load_command(command).params
    return {"--help"} | {flag for p in parameters for flag in (*p.opts, *p.secondary_opts)}


def flags_of_module(name):
    origin = Path(find_spec(name).origin)
    main = origin.with_name("__main__.py") if origin.name == "__init__.py" else origin
    if "ArgumentParser" not in main.read_text():  # it would ignore --help, and run
        return set()
    return flags_in(subprocess.check_output([sys.executable, "-m", name, "--help"], text=True))


def flags_of_beam():
    """Flink's own reach it through lcmflow's defaults, unknown to Beam's Python side."""
    beam = Path(find_spec("apache_beam").origin).parent
    sources = [beam / "options/pipeline_options.py", beam / "runners/worker/worker_pool_main.py"]
    sources += [ROOT / "pipeline/streaming/flink.py", ROOT / "pipeline/jobs/stream.py"]
    return set(re.findall(r"""["'](--\w+)["'=]""", "".join(s.read_text() for s in sources)))


def test_the_reference_is_current():
    assert PAGE.read_text("utf-8") == reference(), "run: python -m tools.make_reference"


def test_every_setting_is_in_the_reference():
    for name, field in Settings.model_fields.items():
        flag = "--" + (field.alias or name).replace("_", "-")
        assert flag in flags_in(text_of(PAGE)) or f"`LCMFLOW_{name.upper()}`" in text_of(PAGE)


@each_page
def test_links_lead_somewhere(page):
    for link in links(page):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = (ROOT / page).parent / path if path else ROOT / page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


@each_page
def test_flags_exist(page):
    text = text_of(page)
    unknown = flags_in(text).difference({"--version"}, *map(flags_of, COMMANDS))
    if "Beam" in text:
        unknown -= flags_of_beam()
    for module in sorted(set(re.findall(r"python\s+-m\s+([\w.]+)", text))):
        if unknown:
            unknown -= flags_of_module(module)
    assert not unknown


@each_page
def test_variables_and_metrics_exist(page):
    options = [field.alias or name for name, field in Settings.model_fields.items()]
    known = [f"LCMFLOW_{name.upper()}" for name in (*options, "config")]
    known += [family.name for family in FAMILIES]
    for name in re.findall(r"\b(?:LCMFLOW|lcmflow)_[\w*]+", text_of(page)):
        assert fnmatch.filter(known, name), name


@each_page
def test_commands_that_sentences_name_exist(page):
    for span in code_spans(page):
        match span.split():
            case ["lcmflow", "schema", name]:
                assert name in (*NAMES, "NAME"), span
            case ["lcmflow", command, *_] if command not in ("COMMAND", "--help", "--version"):
                assert command in COMMANDS, span
                assert flags_in(span) <= flags_of(command), span
            case ["make", target, *_]:
                subprocess.run(["make", "-n", target], cwd=ROOT, capture_output=True, check=True)
            case ["python", "-m", module, *_]:
                assert find_spec(module), span
            case ["pytest", path]:
                assert (ROOT / path).exists(), span
