import pytest

from wfqos import InputError, InputWarning
from wfqos.formats.text import decode, read_bytes, write_all_new, write_new

TEXT = "task,service\nsearch,Café Zürich\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_is_read_without_a_warning(encoding, recwarn):
    assert decode(TEXT.encode(encoding), "f") == TEXT
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(TEXT + "5 €", "cp1252"), ("task\n" + "Проверка платежа и доставка заказа", "cp1251")],
)
def test_a_guessed_code_page_is_named(text, encoding):
    with pytest.warns(InputWarning, match=f"line 2: .* read as {encoding}"):
        assert decode(text.encode(encoding), "f") == text


def test_a_stated_code_page_is_used():
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == "Łódź"
    with pytest.raises(InputError, match="not a known encoding"):
        decode(b"a", "f", "zip")


def test_a_stray_byte_leaves_the_rest_utf8():
    with pytest.warns(InputWarning, match="line 3: .*stray"):
        assert decode(TEXT.encode() + b"se\xf1or", "f") == TEXT + "señor"


def test_unreadable_files_are_named(tmp_path):
    (tmp_path / "services.csv").write_bytes(b"12345")
    for name, message in (
        ("service.csv", "Did you mean 'services.csv'"),
        ("", "folder"),
        ("services.csv", "larger than the limit"),
        ("x" * 5000, "cannot be read"),
    ):
        with pytest.raises(InputError, match=message):
            read_bytes(tmp_path / name, 4)


def test_nothing_is_overwritten(tmp_path):
    old, new = tmp_path / "deep" / "old", tmp_path / "new"
    write_new(old, "mine")
    with pytest.raises(InputError, match="not overwritten"):
        write_all_new({new: "a", old: "b"})
    assert old.read_text() == "mine"
    assert not new.exists()
