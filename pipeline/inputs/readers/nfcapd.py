"""nfcapd's binary files. Their layout changes with nfdump's version, so nfdump reads them."""

import os
import re
import select
import shutil
import subprocess
import tempfile
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO

from pipeline.common.errors import InputError
from pipeline.common.reading import Reading
from pipeline.inputs.readers.context import Context
from pipeline.inputs.readers.csv.header import Header
from pipeline.inputs.readers.csv.reader import CsvReader
from pipeline.inputs.readers.format import Format, Source
from pipeline.inputs.readers.streams import Chunk, compression
from pipeline.inputs.readers.structured.json_files import read_json
from pipeline.settings.reading import ReadSettings
from schemas.flows import COUNT_COLUMNS

PATIENCE_SECONDS = 60

_MAGIC = (b"\x0c\xa5", b"\xa5\x0c")
# Dates rather than raw times, whose fraction nfdump 1.7.1 gets wrong.
_TOKENS = "ts te sa da sp dp pr ipkt ibyt opkt obyt ra tr dir"
# For firewalls, by the names that the dialect knows. A build without NSEL lacks them.
_FIREWALL_TOKENS = {
    "evt": "event",
    "nfc": "connect_id",
    "tevt": "t_event",
    "xda": "xda",
    "xdp": "xdp",
}
# No header or summary, numbers in full, and IPv6 addresses in full.
_IN_FULL = ("-q", "-N", "-6")
_AS_JSON = ("-o", "json")


def _check(source: Source, settings: ReadSettings) -> tuple[str, ...]:
    if not shutil.which("nfdump"):
        raise InputError(
            f"{source.name}: it is a binary nfcapd file, which takes nfdump to read; install "
            "nfdump, or give lcmflow the output of `nfdump -r FILE -o csv` from another machine"
        )
    return COUNT_COLUMNS


def _read(source: Source, context: Context) -> Iterator[Reading]:
    settings = context.settings
    context.settings = settings.model_copy(update={"timezone": "UTC", "column": ()})
    try:
        if settings.sampling_rate:
            # Slower, but only the JSON tells which records nfcapd has scaled already.
            yield from read_json(_Printout.from_file(source, _AS_JSON, head=b"[{"), context)
            return
        names = {token: token for token in _TOKENS.split()} | _firewall_tokens()
        layout = "fmt:" + ",".join(f"%{token}" for token in names)
        header = Header.of(",", tuple(names.values()), context.settings)
        reader = CsvReader(f"{source.name} record", header, 0, context)
        for block in _Printout.from_file(source, (*_IN_FULL, "-o", layout)).blocks():
            yield from reader.read(block)
    finally:
        context.settings = settings


@cache
def _firewall_tokens() -> dict[str, str]:
    """From version 1.7.5 on, every build has them."""
    done = subprocess.run(["nfdump", "-V"], capture_output=True, timeout=PATIENCE_SECONDS)
    version = tuple(map(int, re.findall(rb"\d+", done.stdout)[:3]))
    return _FIREWALL_TOKENS if b"NSEL" in done.stdout or version >= (1, 7, 5) else {}


@dataclass(frozen=True)
class _Printout(Source):
    """A file whose content is what nfdump prints of it. Complaints count as damage."""

    options: tuple[str, ...] = ()

    @classmethod
    def from_file(cls, file: Source, options: tuple[str, ...], head: bytes = b"") -> Source:
        return cls(file.name, file.path, file.size, head, None, file.block_bytes, options)

    def chunks(self, size: int | None = None, slack: int = 0) -> Iterator[Chunk]:
        with tempfile.TemporaryDirectory(prefix="lcmflow-") as scratch:
            path, damage = self.path.absolute(), None
            if compression(path):
                path = Path(scratch, "nfcapd")
                damage = self._unpack_to(path)
            with Path(scratch, "complaints").open("w+b") as complaints:
                status = yield from self._run_nfdump(path, complaints, size or self.block_bytes)
                complaints.seek(0)
                complaint = complaints.readline(200).decode(errors="replace").strip()
        if complaint or status:  # it often exits with 0 after a complaint
            reason = complaint or f"exit status {status}"
            damage = damage or f"nfdump cannot read all of it, so it may be truncated ({reason})"
        yield Chunk(b"", self.size, True, damage)

    def _unpack_to(self, path: Path) -> str | None:
        with path.open("wb") as file:
            for chunk in super().chunks():
                file.write(chunk.data)
        return chunk.damage

    def _run_nfdump(self, path: Path, errors: IO[bytes], size: int) -> Generator[Chunk, None, int]:
        with subprocess.Popen(
            ["nfdump", "-r", str(path), *self.options],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=os.environ | {"TZ": "UTC", "LC_ALL": "C"},
        ) as process:
            assert process.stdout
            try:
                while text := self._read_patiently(process.stdout.fileno(), size):
                    yield Chunk(text, 0)
                return process.wait()
            finally:
                process.kill()

    def _read_patiently(self, pipe: int, size: int) -> bytes:
        text = bytearray()
        while len(text) < size:
            if not select.select([pipe], [], [], PATIENCE_SECONDS)[0]:
                raise InputError(f"{self.name}: nfdump has been silent for {PATIENCE_SECONDS} s")
            if not (part := os.read(pipe, 2**16)):
                break
            text += part
        return bytes(text)


FORMATS = (Format(("nfcapd", "nfdump"), lambda source: source.head[:2] in _MAGIC, _read, _check),)
