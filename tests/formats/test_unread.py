import wfqos as wq
from wfqos.errors import Place
from wfqos.formats.unread import Unread
from wfqos.workflow.activities import Delay, Sequence, Task


def at(line):
    return Place("flow", line)


STEPS = Sequence((Task("a", place=at(10)), Task("b", place=at(20), note="kept")), place=at(2))


def listed(unread, root=STEPS):
    return [(each.place.line, each.text) for each in wq.Workflow(unread.noted_in(root)).assumptions]


def test_nothing_unread_changes_nothing():
    assert Unread().noted_in(STEPS) is STEPS


def test_what_repeats_is_listed_once_with_its_count_and_first_place():
    unread = Unread()
    for line in (21, 12, 25):
        unread.assume("heartbeats never stop", at(line))
    assert listed(unread) == [
        (10, "heartbeats never stop (3 times, first on line 12)"),
        (20, "kept"),
    ]


def test_notes_add_up_and_what_precedes_every_activity_goes_to_the_first():
    unread = Unread()
    unread.assume("x", at(1))
    unread.skip("the field 'y'", at(20))
    assert listed(unread) == [
        (2, "x (line 1)"),
        (20, "kept; the field 'y' is not read, and is taken to move no figure"),
    ]


def test_many_unknown_things_stay_a_short_list():
    unread = Unread()
    for line in range(1, 101):
        unread.skip(f"<e{line}>", at(line))
    unread.skip("z" * 5000, at(1))
    root = Sequence(tuple(Task(f"t{line}", place=at(line)) for line in range(1, 101)))
    texts = [text for _, text in listed(unread, root)]
    assert len(texts) == 5
    assert max(map(len, texts)) < 300
    assert texts[-1].endswith("<e16> and 84 more (96 times, first on line 5)")


def test_an_unknown_delay_does_not_swallow_the_note():
    unread = Unread()
    unread.assume("x", at(3))
    assert (3, "x") in listed(unread, Delay(None, name="pause", place=at(3)))
