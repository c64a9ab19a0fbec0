import pytest

from ..support import servers, walks


@pytest.fixture
def model():
    """A server like the open one, which always walks."""
    backbone = servers.OpenServer(servers.strict_spec(), *walks.walk(120)[:2])
    with servers.serving(backbone) as server:
        yield server
