import pytest

from tests.formats.bpel.processes import V1, V2, A, B, C, D, qos, read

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
