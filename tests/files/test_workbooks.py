"""Reading xlsx."""

import gzip
import io
from decimal import Decimal
from zipfile import ZipFile

import pytest

from meterwell.base.errors import BadInput
from meterwell.base.instants import parse_instant
from meterwell.metering.events import Event

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
STYLES = (
    '<numFmts><numFmt numFmtId="164" formatCode="dd/mm/yyyy\\ hh:mm"/>'
    '<numFmt numFmtId="165" formatCode="[Red]0.0 &quot;days&quot;"/></numFmts>'
    '<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs>'
)
STRINGS = "<si><r><t>ac</t></r><r><t>me</t></r><rPh><t>sound</t></rPh></si>"


def texts(*cells):
    return "".join(f'<c t="inlineStr"><is><t>{cell}</t></is></c>' for cell in cells)


def sheet(quantity='<c s="2"><v>1.2340000000000002</v></c>'):
    header = texts("ID", "Customer", "Type", "Time", "Quantity", "Region", "Cached")
    row = f'<c><v>7</v></c><c t="s"><v>0</v></c>{texts("call")}<c s="1"><v>46027.416666666664</v></c>{quantity}'
    flag = '<c r="G5" t="b"><v>1</v></c>'
    return f'<row r="1">{texts("Usage")}</row><row r="3">{header}</row><row r="5">{row}{flag}</row>'


def workbook(sheets, settings=""):
    parts = [("styles", "styles"), ("sharedStrings", "sharedStrings"), *((name, "worksheet") for name in sheets)]
    links = "".join(f'<Relationship Id="{name}" Type="{LINKS}/{kind}" Target="{name}.xml"/>' for name, kind in parts)
    listed = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    data = io.BytesIO()
    with ZipFile(data, "w") as archive:
        archive.writestr("xl/_rels/workbook.xml.rels", f"<Relationships>{links}</Relationships>")
        archive.writestr(
            "xl/workbook.xml", f'<workbook {MAIN} xmlns:r="{LINKS}">{settings}<sheets>{listed}</sheets></workbook>'
        )
        archive.writestr("xl/styles.xml", f"<styleSheet {MAIN}>{STYLES}</styleSheet>")
        archive.writestr("xl/sharedStrings.xml", f"<sst {MAIN}>{STRINGS}</sst>")
        for name, rows in sheets.items():
            archive.writestr(f"xl/{name}.xml", f"<worksheet {MAIN}><sheetData>{rows}</sheetData></worksheet>")
    return data.getvalue()


def test_cells_are_read_as_the_spreadsheet_shows_them(read):
    event = Event("7", "acme", "call", parse_instant("2026-01-05T10:00Z"), Decimal("1.234"), {"cached": "true"})
    data = workbook({"Notes": f"<row>{texts('Hello')}</row>", "Usage": sheet()})
    assert read(data) == read(gzip.compress(data)) == read(data, decimal_mark="comma") == [event]


def test_a_time_that_has_lost_its_date_format_is_still_read(read):
    assert read(workbook({"Usage": sheet().replace(' s="1"', "")}))[0].time == parse_instant("2026-01-05T10:00Z")


def test_a_workbook_may_count_days_from_1904(read):
    (event,) = read(workbook({"Usage": sheet()}, '<workbookPr date1904="1"/>'))
    assert event.time == parse_instant("2030-01-06T10:00Z")


def test_two_sheets_of_events_need_a_choice(read):
    data = workbook({"May": sheet(), "June": sheet("<c><v>6</v></c>")})
    with pytest.raises(BadInput, match=r"'May' and 'June'.*--sheet"):
        read(data)
    with pytest.raises(BadInput, match="no sheet 'July'"):
        read(data, sheet="July")
    assert read(data, sheet="june")[0].quantity == 6


@pytest.mark.parametrize(("cell", "cause"), [('<c t="e"><v>#N/A</v></c>', "#N/A"), ("<c><f>1+1</f></c>", "formula")])
def test_a_cell_with_no_value_is_not_taken_for_a_quantity_of_one(read, cell, cause):
    (bad,) = read(workbook({"Usage": sheet(cell)}))
    assert bad.line == 5
    assert cause in bad.cause
