import pytest

import polymoment as pm


@pytest.fixture
def read(tmp_path):
    def read(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return pm.read(tmp_path / name)

    return read
