import pytest

from tests.formats.bpel.processes import V1, V2, A, B, C, D, assumed, load, process, qos, read

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")

PLAIN = '<throw faultName="x:f"/>'
WITH_DATA = '<throw faultName="x:f" faultVariable="v"/>'
NAMED = 'faultName="x:f"'
TYPED = 'faultVariable="v" faultMessageType="x:m"'


def cost(throw, first, second, *options):
    """1, plus 10 if the first catch runs, 100 if the second does and 1,000 if catchAll does."""
    body = f"""<variables><variable name="v" messageType="x:m"/></variables><faultHandlers>
        <catch {first}>{B}</catch><catch {second}>{C}</catch><catchAll>{D}</catchAll>
        </faultHandlers><sequence>{A}{throw}</sequence>"""
    return qos(read(body, *options))["cost"]


@pytest.mark.parametrize(
    ("throw", "first", "second", "total"),
    [
        ('<throw xmlns:y="urn:u" faultName="y:f"/>', NAMED, 'xmlns:z="urn:u" faultName="z:f"', 101),
        ('<throw xmlns:x="urn:u" faultName="x:f"/>', NAMED, 'faultName="f"', 1001),
        (PLAIN, f"{NAMED} {TYPED}", NAMED, 101),
        (PLAIN, f"{NAMED} {TYPED}", TYPED, 1001),
        (WITH_DATA, NAMED, f"{NAMED} {TYPED}", 101),
        (WITH_DATA, TYPED, NAMED, 101),
        (WITH_DATA, 'faultName="x:g"', TYPED, 101),
        (WITH_DATA, f"{NAMED} {TYPED.replace('x:m', 'x:n')}", 'faultName="x:g"', 1001),
    ],
)
def test_which_catch_is_chosen(throw, first, second, total):
    assert cost(throw, first, second) == total


def test_version_1_catches_by_name_a_fault_without_data():
    assert cost(PLAIN, f'{NAMED} faultVariable="v"', 'faultName="x:g"', V1) == 11


def test_rethrow_goes_further_out():
    again = (
        f"<faultHandlers><catchAll><sequence>{A}<rethrow/></sequence></catchAll></faultHandlers>"
    )
    assert cost(f"<scope>{again}{WITH_DATA}</scope>", 'faultName="x:g"', NAMED) == 102


@pytest.mark.parametrize(("fault", "total"), [("selectionFailure", 1), ("joinFailure", 1001)])
def test_exit_on_standard_fault(fault, total):
    throw = f'<throw faultName="{fault}"/>'
    assert cost(throw, NAMED, TYPED, V2, 'exitOnStandardFault="yes"') == total


BY_ELEMENT = 'faultVariable="e" faultElement="x:e"'
X = "http://schemas.oracle.com/bpel/extension"


@pytest.mark.parametrize("imported", [False, True])
@pytest.mark.parametrize(
    ("parts", "first", "second", "total"),
    [
        (["e"], BY_ELEMENT, 'faultName="x:g"', 10),
        (["e"], BY_ELEMENT, TYPED, 100),
        (["e"], NAMED, f"{NAMED} {BY_ELEMENT}", 100),
        (["other"], f"{NAMED} {BY_ELEMENT}", BY_ELEMENT, 1000),
        (["e", "e"], BY_ELEMENT, 'faultName="x:g"', 1000),
    ],
)
def test_the_wsdl_tells_whether_an_element_fits(tmp_path, imported, parts, first, second, total):
    wsdl = tmp_path / ("types/t.wsdl" if imported else "t.wsdl")
    wsdl.parent.mkdir(exist_ok=True)
    message = "".join(f'<part element="t:{name}"/>' for name in parts)
    wsdl.write_text(
        f'<definitions targetNamespace="{X}" xmlns:t="{X}"><message name="m">{message}</message>'
        "</definitions>"
    )
    (tmp_path / "broken.wsdl").write_text("<")
    body = f"""<import location="types/t.wsdl"/><import location="missing.wsdl"/>
        <variables><variable name="v" messageType="x:m"/></variables><faultHandlers>
        <catch {first}>{B}</catch><catch {second}>{C}</catch><catchAll>{D}</catchAll>
        </faultHandlers>{WITH_DATA}"""
    workflow = load(process(body), str(tmp_path / "p.bpel"))
    assert qos(workflow)["cost"] == total
    assert "WSDL" not in assumed(workflow)
    wsdl.unlink()
    assert "no WSDL" in assumed(load(process(body), str(tmp_path / "p.bpel")))
