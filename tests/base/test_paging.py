"""Pages made from other pages lose nothing, repeat nothing, and read little."""

from functools import partial
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meterwell.base.errors import BadInput
from meterwell.base.paging import filled_page, merged_page
from meterwell.base.records import Page
from meterwell.stores.aws.table import all_pages, page_of


class Row(NamedTuple):
    time: int
    source: int
    place: int


@settings(max_examples=60, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 9), max_size=9), max_size=4), st.integers(1, 6), st.integers(1, 6))
def test_merged_pages_hold_each_row_once_and_in_order_even_if_a_source_cuts_its_pages_short(times, limit, most):
    lists = [[Row(at, n, place) for place, at in enumerate(sorted(each)[::-1])] for n, each in enumerate(times)]
    sources = [partial(lambda rows, cursor, limit: page_of(rows, cursor, min(limit, most)), each) for each in lists]
    merged = list(all_pages(lambda cursor: merged_page(sources, cursor, limit)))
    assert merged == sorted((row for each in lists for row in each), key=lambda row: -row.time)


def test_a_cursor_of_other_sources_is_refused():
    with pytest.raises(BadInput, match="cursor"):
        merged_page([partial(page_of, [])], "~.~", 5)


def test_a_filter_that_finds_nothing_gives_up_and_says_where():
    page = filled_page(lambda cursor, _: Page(data=[], next=f"{cursor or ''}x"), None, 10)
    assert (page.data, page.next) == ([], "xxxxx")
