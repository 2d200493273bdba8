import gc
import weakref

import pytest

import davit


def test_a_hook_without_a_callback_ends_the_run(counter):
    guest = counter.guest()
    hook = guest.add_breakpoint("store")
    assert [(guest.run(), guest.steps) for _ in range(2)] == [("breakpoint", 1), ("breakpoint", 4)]
    assert guest.hits == [davit.Hit(hook, counter.labels["store"], None)]
    guest.remove_hook(hook)
    assert (guest.run(100), guest.hits) == ("limit", [])


def test_callbacks_see_every_access_and_the_limit_stays_exact(counter):
    guest, accesses, values = counter.guest(), [], []
    guest.watch_memory(5, 1, lambda _, hit: accesses.append(hit.access), on="write")
    guest.watch_memory(5, 1, lambda _, hit: pytest.fail("nothing reads it"), on="read")
    guest.watch_register("R0", lambda guest, _: values.append(guest.regs["R0"]))
    assert (guest.run(3000), guest.steps) == ("limit", 3000)
    assert accesses == [davit.Access(5, True, count, count + 1) for count in range(1000)]
    assert values == list(range(1, 1001))


def test_a_callback_may_end_the_run(counter):
    guest = counter.guest()
    guest.watch_memory(5, callback=lambda _, hit: hit.access.value == 7)
    assert (guest.run(), guest.regs["R0"]) == ("watchpoint", 7)


def test_a_callback_may_change_and_run_its_guest_and_remove_hooks(counter):
    guest = counter.guest()

    def meddle(guest, hit):
        guest.remove_hook(hit.hook)
        guest.remove_hook(second)
        guest.regs["R0"] = 100
        assert guest.run(3) == "limit"

    guest.add_breakpoint("store", meddle)
    second = guest.add_breakpoint("store", lambda *_: pytest.fail("it was removed"))
    assert (guest.run(4), guest.steps, guest.regs["R0"]) == ("limit", 7, 102)


def test_an_exception_of_a_callback_propagates_and_the_guest_goes_on(counter):
    guest = counter.guest()
    guest.add_breakpoint("store", lambda guest, _: 0 // (guest.regs["R0"] - 2))
    with pytest.raises(ZeroDivisionError):
        guest.run(100)
    assert (guest.steps, guest.run(96), guest.read(5, 1)) == (4, "limit", [33])


def test_a_guest_steps_back(counter):
    guest = counter.guest()
    with pytest.raises(davit.SettingError, match="start_history"):
        guest.rewind(0)
    guest.start_history()
    guest.run(300)
    guest.rewind(30)
    assert guest.regs["R0"] == 10
    guest.add_breakpoint("store")
    assert (guest.run_back(), guest.steps) == ("breakpoint", 28)


def test_the_call_stack_has_the_innermost_call_first():
    program = davit.Program.assemble("CALL outer\nNOP\nouter:\nCALL inner\nRET\ninner:\nNOP\nRET\n")
    guest = program.guest()
    guest.start_history()
    guest.run(3)
    assert [frame.routine for frame in guest.call_stack()] == [program.labels["inner"], program.labels["outer"]]


def test_a_guest_that_its_callback_holds_is_freed(counter):
    guest = counter.guest()
    guest.add_breakpoint("store", lambda *_, held=guest: None)
    reference = weakref.ref(guest)
    del guest
    gc.collect()
    assert reference() is None
