from tests.inference.conftest import strategy  # noqa: F401
