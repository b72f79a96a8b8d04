"""URLs as they may be shown in logs, errors and metrics."""

from urllib.parse import urlsplit


def without_secrets(url: str) -> str:
    """Only the scheme, host and port: passwords and tokens hide in all the other parts."""
    parts = urlsplit(url)
    bare = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"
    return bare if url.rstrip("/") == bare else f"{bare}/..."
