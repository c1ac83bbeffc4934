"""A folder that an earlier release wrote still opens. Its dump is never made again: a new format gets its own."""

import gzip
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from meterwell_infra.local.data.folder import FILE
from tests.infra.local.data.story import check_that_the_month_goes_on, started


@pytest.mark.api
def test_a_folder_in_format_1_goes_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE)) as database:
        database.executescript(gzip.decompress(Path(__file__).with_name("format_1.sql.gz").read_bytes()).decode())
    with started(tmp_path) as running:
        check_that_the_month_goes_on(*running)
