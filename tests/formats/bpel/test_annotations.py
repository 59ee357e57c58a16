import pytest
from lxml import etree

from tests.formats.bpel.processes import A, read
from wfqos import InputError, InputWarning
from wfqos.formats.bpel.annotations import ANNOTATIONS, QOS


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (f'<if qos:probabilty="0.5">{A}</if>', "Did you mean 'probability'?"),
        (f'<while qos:maxiterations="5">{A}</while>', "Did you mean 'maxIterations'?"),
        ('<invoke qos:probability="0.5"/>', "no meaning on <invoke>"),
        (f'<if qos:probability="0,5">{A}</if>', 'like qos:probability="0.25"'),
        (f'<if qos:probability="1.5">{A}</if>', "from 0 to 1"),
        (f'<if qos:probability=".5">{A}<else qos:probability=".4"/></if>', "sum to 0.9"),
        (f'<while qos:maxIterations="2.5">{A}</while>', "not a whole number"),
        (f'<while qos:iterations="nan">{A}</while>', "not a number"),
        ('<invoke qos:task=" "/>', "empty"),
        ('<invoke qos:interval="1"/>', "Add qos:attempts"),
        ('<receive qos:attempts="2"/>', "Add qos:task"),
        ('<receive qos:task="t" qos:duration="2"/>', "catalogue"),
        ('<wait qos:duration="-1"/>', "cannot be -1"),
        ('<invoke xmlns:q="urn:wfqos" q:task="t"/>', QOS),
    ],
)
def test_a_bad_annotation_has_its_line_and_cure(body, words):
    with pytest.raises(InputError) as caught:
        _ = read(body).root
    assert str(caught.value).startswith("p.bpel, line 2: ")
    assert words in str(caught.value)


@pytest.mark.parametrize("given", ['repeat="0.5"', 'xmlns:qos="urn:mine" qos:repeat="0.5"'])
def test_an_annotation_outside_the_namespace_is_a_warning(given):
    with pytest.warns(InputWarning, match="'repeat' is ignored"):
        assert read(f"<while {given}>{A}</while>").given.repeat is None


def test_the_schema_and_the_docs_list_what_the_reader_takes(pytestconfig):
    declared = etree.parse(pytestconfig.rootpath / "schemas/qos.xsd").findall("{*}attribute")
    assert [attribute.get("name") for attribute in declared] == list(ANNOTATIONS)
    docs = (pytestconfig.rootpath / "docs/bpel.md").read_text(encoding="utf-8")
    assert [name for name in ANNOTATIONS if f"`qos:{name}`" not in docs] == []


@pytest.mark.parametrize("name", ANNOTATIONS)
def test_the_schema_and_the_reader_agree_on_values(name, pytestconfig):
    xsd = etree.parse(pytestconfig.rootpath / "schemas/qos.xsd").getroot()
    xsd.append(
        etree.XML(
            '<element xmlns="http://www.w3.org/2001/XMLSchema" name="host">'
            '<complexType><anyAttribute namespace="##targetNamespace"/></complexType></element>'
        )
    )
    schema = etree.XMLSchema(xsd)

    def is_read(text):
        try:
            ANNOTATIONS[name].read(text)
        except ValueError:
            return False
        return True

    texts = [ANNOTATIONS[name].example, "1", "0.5", "PT2S", "yes", "word"]
    texts += [] if name == "alsoCatches" else ["25%", "3 min", ""]
    hosts = {text: etree.Element(f"{{{QOS}}}host", {f"{{{QOS}}}{name}": text}) for text in texts}
    assert {t for t in texts if schema.validate(hosts[t])} == {t for t in texts if is_read(t)}
