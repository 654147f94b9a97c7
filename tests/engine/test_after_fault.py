"""States of earlier releases that were saved 43 rows after a short fault, or within a long one."""

import gzip
from pathlib import Path

import pytest

from tests.conftest import FIXTURES, events


@pytest.mark.parametrize("version", ["v2", "v3"])
@pytest.mark.parametrize("fault", ["short", "lasting"])
def test_the_column_that_jumps_next_is_named(cli, fault, version):
    for name in "csv", version:
        packed = FIXTURES / "after_fault" / f"{fault}.{name}.gz"
        Path(name).write_bytes(gzip.decompress(packed.read_bytes()))
    text = Path("csv").read_text()  # on a pipe, so that the rows are known by their earlier hashes
    result = cli("monitor", "-", "--state", version, "--baseline-rows=300", "--json", stdin=text)
    (alarm,) = events(result, "alarm")
    assert (alarm["columns"][0], 521 <= alarm["row"] <= 530) == ("d", True)
    assert events(result, "summary")[0]["rows"] == 800
