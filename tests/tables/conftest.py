import pytest


@pytest.fixture
def write(tmp_path):
    def write(*lines):
        (tmp_path / "runs.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "runs.csv"

    return write
