import io
import zipfile

import openpyxl
import pytest

from wfqos import InputError
from wfqos.formats.tables import csv_bytes, parse_table

REQUIRED = ["task", "service"]


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("required", [REQUIRED, []])
@pytest.mark.parametrize("mark", ",;\t|")
def test_finds_the_header_and_keeps_the_lines(mark, required):
    text = 'Offers,,\n\nTask,Service,x\na,"two\nlines",1\n,,\n# a "note\nTask,Service,x\nb, c ,2\n'
    table = parse_table(text.replace(",", mark).encode(), "f", required)
    assert table.header == ["Task", "Service", "x"]
    assert table.texts(table.require("service")) == ["two\nlines", "c"]
    assert table.lines == [4, 9]


def test_written_cells_are_no_formulas_and_read_back():
    names = ["=1+1", "+a", "-a", "@a", "'=a", "'a", "# a", '="a"', 'a,"b"', "é", "007"]
    data = csv_bytes([REQUIRED, *([name, "s"] for name in names)])
    table = parse_table(data, "f", REQUIRED)
    assert not any(cell[0] in "=+-@" for cell in table.columns[0])
    assert table.texts(0) == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"", "empty"),
        (b"task,servce\na,b", "line 1: there is no column 'service'. Rename 'servce'"),
        (b"task,service,x\na,b,1,5", "line 2: the row has 4 cells"),
        (b"task,service,x,\na,b,1,5", "line 2: '5' stands in a column that has no name"),
        (b'task,service\na,"b\nc,d', "line 2: a quote is never closed"),
        (b'task,service,x\na,"b,1\na,"c",2', "line 2: a quote is never closed"),
        (b"task,service,Task\na,b,c", "two columns"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "f", REQUIRED)


def test_workbook_with_a_cover_sheet_and_merged_cells():
    book = openpyxl.Workbook()
    book.active["A1"] = "Notes"
    sheet = book.create_sheet("Offers")
    for row in ([], [None, *REQUIRED], [None, "a", 128], [None, None, 256]):
        sheet.append(row)
    sheet.merge_cells("B3:B4")
    table = parse_table(saved(book), "f", REQUIRED)
    assert (table.texts(0), table.texts(1)) == (["a", "a"], ["128", "256"])
    assert str(table.place(1)) == "f, line 4, sheet 'Offers'"
    book.copy_worksheet(sheet)
    with pytest.raises(InputError, match="Name the sheet"):
        parse_table(saved(book), "f", REQUIRED)
    assert len(parse_table(saved(book), "f", REQUIRED, sheet="Offers Copy")) == 2


def test_a_cell_in_the_far_corner_is_refused_before_the_sheet_is_laid_out():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["AZ1048576"] = "task", 1
    with pytest.raises(InputError, match="counting empty ones"):
        parse_table(saved(book), "f", REQUIRED)


@pytest.mark.parametrize(("uses", "is_refused"), [(1, False), (300, True)])
def test_a_shared_text_counts_each_time_that_it_is_used(uses, is_refused):
    book, made = openpyxl.Workbook(), io.BytesIO()
    for row in [REQUIRED, *[["a", 7]] * 300]:
        book.active.append(row)
    with zipfile.ZipFile(io.BytesIO(saved(book))) as plain, zipfile.ZipFile(made, "w") as archive:
        parts = {name: plain.read(name) for name in plain.namelist()}
        strings = parts.get("xl/sharedStrings.xml", b"<sst></sst>")
        use = b't="s"><v>%d<' % strings.count(b"<si>")
        sheet = "xl/worksheets/sheet1.xml"
        parts[sheet] = parts[sheet].replace(b't="n"><v>7<', use, uses)
        long = b"<si><t>%b</t></si></sst>" % (b"x" * 10**6)
        parts["xl/sharedStrings.xml"] = strings.replace(b"</sst>", long)
        for name, content in parts.items():
            archive.writestr(name, content)
    if is_refused:
        with pytest.raises(InputError, match="MB when unpacked"):
            parse_table(made.getvalue(), "f", REQUIRED)
    else:
        assert len(parse_table(made.getvalue(), "f", REQUIRED).texts(1)[0]) == 10**6


@pytest.mark.parametrize(
    "odd",
    ["b,y,2", "", "# note", "task,service,cost", " b, y,2", "b,y", 'b,"y,z",2', ",,", "b,y,\r"],
)
def test_a_long_table_is_read_as_a_short_one(odd):
    def read(count):
        rows = "a,x,1.5\r\n" * count
        text = f"Offers\ntask, service,cost\n{rows}{odd}\nc,z,3\n\n"
        table = parse_table(text.encode(), "f", REQUIRED)
        ends = [column[count - 1 :] for column in table.columns]
        return ends, [line - count for line in table.lines[count - 1 :]]

    assert read(30_000) == read(3)
