import pytest


@pytest.fixture
def cases_file(tmp_path):
    """Write small Lasso cases, given as name=n_samples, and return the file's path."""

    def write(width=8, **sizes):
        data = '{{ name = "simulated", n_samples = {}, n_features = {} }}'
        path = tmp_path / "cases.toml"
        path.write_text(
            "".join(
                f'[{name}]\nproblem = "lasso"\nreg = 0.1\ndata = {data.format(size, width)}\n'
                for name, size in sizes.items()
            )
        )
        return str(path)

    return write
