import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes under a name that tells nothing of the format, and gives the path."""

    def save(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
