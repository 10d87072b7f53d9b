import pytest

from kmono.pipeline.model.errors import InputError
from kmono.pipeline.model.reader import load_system
from kmono.pipeline.vertices.derive import enclose


@pytest.fixture
def load(tmp_path):
    """Loads a system from its text or bytes."""

    def load(contents, name="plant.yaml", overrides=None):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return load_system(tmp_path / name, overrides)

    return load


@pytest.fixture
def refusal(load):
    """The one-line message with which a system is refused."""

    def refusal(*arguments, **options):
        with pytest.raises(InputError) as caught:
            enclose(load(*arguments, **options))
        message = str(caught.value)
        assert message.isprintable() and len(message) < 600
        return message

    return refusal
