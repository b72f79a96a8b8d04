"""Posting JSON to a service that the operator named."""

from typing import Any

import requests

from pipeline.errors import OutageError, OutputError
from pipeline.settings.values import without_secrets

_TIMEOUT_SECONDS = 10
_TRY_LATER = (408, 429)


def post_json(url: str, body: Any, content_type: str = "application/json") -> requests.Response:
    """Raises OutageError if trying again may help, else OutputError. Neither shows a secret."""
    place = without_secrets(url)
    try:
        response = requests.post(
            url,
            json=body,
            headers={"Content-Type": content_type},
            timeout=_TIMEOUT_SECONDS,
            allow_redirects=False,
        )
    except requests.RequestException as error:
        raise OutageError(f"cannot reach {place}: {type(error).__name__}") from None
    if not 200 <= response.status_code < 300:
        passes = response.status_code >= 500 or response.status_code in _TRY_LATER
        kind = OutageError if passes else OutputError
        raise kind(f"{place} answered {response.status_code}: {response.text[:200].strip()}")
    return response
