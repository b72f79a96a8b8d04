"""Settings as TOML that `--config` reads back, with secrets left out."""

import json
from collections.abc import Collection, Iterator

from pydantic import SecretStr

from pipeline.settings import Settings


def as_toml(settings: Settings, names: Collection[str]) -> Iterator[str]:
    shown = settings.model_dump(mode="json", by_alias=True)
    for field_name, field in Settings.model_fields.items():
        name, value = field.alias or field_name, getattr(settings, field_name)
        if name not in names or value is None:
            continue
        # JSON's strings, numbers and lists are TOML's too.
        line = f"{name.replace('_', '-')} = {json.dumps(shown[name], ensure_ascii=False)}"
        is_masked = isinstance(value, SecretStr) or '/..."' in line
        yield f"# {line}  (set, but not shown in full)" if is_masked else line
