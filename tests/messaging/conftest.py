from tests.standing.conftest import customer, shared  # noqa: F401
