import pytest

from wfqos.errors import InputError, InputWarning
from wfqos.formats.xml import iso_duration, local_name, namespace, parse_xml


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        parse_xml(data, "f.xml", **options)
    assert caught.value.place.file == "f.xml"
    return caught.value


@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8"),
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-16-le"),
        ("UTF-16", "utf-8"),
        ("UTF-32", "utf-32"),
        ("windows-1252", "cp1252"),
        ("windows-1252", "utf-8-sig"),
        ("ISO-8859-15", "iso-8859-15"),
        ("GB18030", "gb18030"),
    ],
)
def test_encodings(declared, saved):
    text = f'<?xml version="1.0" encoding="{declared}"?>\n<a name="café €"/>'
    assert parse_xml(text.encode(saved), "f.xml").get("name") == "café €"


def test_a_stray_byte_is_read_with_a_warning():
    with pytest.warns(InputWarning, match="line 2: the byte 0xE9"):
        root = parse_xml('<a one="ü"\ntwo="caf'.encode() + b'\xe9"/>', "f.xml")
    assert dict(root.attrib) == {"one": "ü", "two": "café"}


@pytest.mark.parametrize("name", ["klingon", "rot13", "punycode", "cp037"])
def test_an_unknown_encoding_is_named(name):
    assert name in refusal(f'<?xml version="1.0" encoding="{name}"?><a/>'.encode()).cause


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_line_is_where_the_tag_opens(end):
    lines = ["", "<?xml version='1.0'?>", "<a", "x='>'><!-- <no/>", "--><![CDATA[<no>]]><?p <n?>"]
    lines += ["<b/>", *[""] * 70_000, "<c", "/><d/></a>"]
    root = parse_xml(end.join(lines).encode(), "f.xml")
    assert [element.sourceline for element in root.iter()] == [3, 6, 70_007, 70_008]


def test_entities_are_refused(tmp_path):
    (tmp_path / "other.txt").write_text("text")
    for value in ('"ha"', f'SYSTEM "{(tmp_path / "other.txt").as_uri()}"'):
        error = refusal(f"<!-- c -->\n<!DOCTYPE a [<!ENTITY e {value}>]><a>&e;</a>".encode())
        assert (error.place.line, "entities" in error.cause) == (2, True)


def test_an_outside_dtd_is_not_opened(tmp_path):
    (tmp_path / "a.dtd").write_text('<!ENTITY e "text">')
    doctype = f'<!DOCTYPE a\nSYSTEM "{(tmp_path / "a.dtd").as_uri()}">\n'
    assert parse_xml(f"{doctype}<a/>".encode(), "f.xml").sourceline == 3
    assert "'e' not defined" in refusal(f"{doctype}<a>&e;</a>".encode()).cause


def test_limits():
    assert "250 levels" in refusal(b"<a>" * 100_000).cause
    data = b"<a><b></b>\n<c/></a>"
    assert len(parse_xml(data, "f.xml", max_elements=3)) == 2
    assert refusal(data, max_elements=2).place.line == 2


@pytest.mark.parametrize(
    ("data", "line"),
    [(b"", 1), (b"<a>\n<b></a>", 2), (b"<a>\n\n<p:b/></a>", 3), (b'<a xmlns=" u v">\n<b></a>', 2)],
)
def test_broken_markup_has_a_line(data, line):
    error = refusal(data)
    assert (error.place.line, "not well-formed" in error.cause) == (line, True)


def test_a_namespace_may_have_spaces():
    root = parse_xml(b'<a xmlns=" urn:x "/>', "f.xml")
    assert (namespace(root), local_name(root)) == ("urn:x", "a")


@pytest.mark.parametrize(
    ("text", "milliseconds"),
    [
        ("PT1M30S", 90_000),
        (" PT0.25S ", 250),
        ("P1M", 30 * 86_400_000),
        ("P1Y2W1DT1H", (380 * 24 + 1) * 3_600_000),
        ("-PT5S", 0),
        ("P", None),
        ("PT", None),
        ("P5S", None),
        ("5", None),
    ],
)
def test_durations(text, milliseconds):
    assert iso_duration(text) == milliseconds
