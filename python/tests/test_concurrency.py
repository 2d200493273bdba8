"""Threads, signals and forks. What would go wrong here is a hang, so nothing is timed."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import davit

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and setitimer")
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")

ENDLESS = 2**62


def wait_until_running(guest):
    while True:
        try:
            guest.read(0, 1)
        except RuntimeError as error:
            return error


def test_a_running_guest_frees_the_gil_refuses_other_threads_and_can_be_interrupted(counter):
    guest = counter.guest()
    with ThreadPoolExecutor() as pool:
        run = pool.submit(guest.run)
        assert "another thread" in str(wait_until_running(guest))
        guest.interrupt()
        assert run.result() == "interrupted"
    assert guest.run(10) == "limit"


def test_threads_share_programs_and_runners(counter):
    def count(rounds):
        guest = counter.guest()
        guest.run(3 * rounds)
        return {guest.regs["R0"], davit.run(counter.job(max_steps=3 * rounds))["regs"]["R0"]}

    rounds = range(1, 10**6, 20_000)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(count, rounds)) == [{number} for number in rounds]


def replay(program):
    guest = program.guest()
    guest.start_history()
    guest.run(10**8)
    while True:
        guest.call_stack()
        guest.rewind(guest.steps - 1)


def wait_until_idle():
    """Hangs if work goes on in the background."""
    while True:
        used = time.process_time()
        time.sleep(0.2)
        if time.process_time() - used < 0.002:
            return


@posix
@pytest.mark.parametrize(
    "work",
    [
        lambda program: program.guest().run(),
        lambda program: davit.run(program.job(max_steps=ENDLESS)),
        lambda program: davit.batch([program.job(max_steps=ENDLESS)] * 4),
        lambda program: program.sweep({"R0": range(1000)}, max_steps=ENDLESS),
        lambda program: davit.check(program.job(max_steps=ENDLESS)),
        lambda program: davit.check(program.job(max_steps=ENDLESS), davit.run),
        lambda program: davit.check_dialects(program.job(max_steps=ENDLESS)),
        lambda program: davit.check(program.job(max_steps=10), lambda job: program.guest().run()),
        lambda program: davit.fuzz("fal", davit.run, cases=ENDLESS),
        replay,
    ],
)
def test_ctrl_c_ends_what_would_never_end(counter, work):
    # The handler of Ctrl-C on a timer, which needs no thread to get the GIL.
    usual = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.3)
            work(counter)
    finally:
        signal.signal(signal.SIGALRM, usual)
    assert davit.run(counter.job(max_steps=30))["regs"]["R0"] == 10
    wait_until_idle()


@posix
def test_a_signal_handler_may_use_the_running_guest(counter):
    guest, seen = counter.guest(), []

    def handler(*_):
        seen.append(guest.steps)
        guest.interrupt()

    usual = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    assert (guest.run(), [guest.steps]) == ("interrupted", seen)
    signal.signal(signal.SIGALRM, usual)


def square_of(task):
    program, number = task
    return int(program.sweep({"R0": number}, show="R1")["regs.R1"][0])


@posix
@forks
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_programs_and_errors_travel_through_a_pool(square, method):
    square.sweep({"R0": range(10**6)}, show="R1")
    with multiprocessing.get_context(method).Pool(2) as pool:
        assert pool.map(square_of, [(square, number) for number in range(20)]) == [n * n for n in range(20)]
        with pytest.raises(davit.ProgramError) as raised:
            pool.apply(davit.Program.assemble, ["MOV R0, 7\nHALT\n"], {"machine": "fal"})
    assert raised.value.diagnostics[0].line == 2


def passes_in_a_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    child.join(120)
    child.kill()
    return child.exitcode == 0


@posix
@forks
@pytest.mark.parametrize("engine", ["auto", "jit"])
def test_a_child_can_use_a_program_that_was_being_compiled(engine):
    source = "again:\n" + "".join(f"ADD R1, R1, {n}\nCMP R1, R2\nBZ again\n" for n in range(1, 300)) + "B again\n"
    job = {"source": source, "max_steps": 3 * 10**6}
    wanted = davit.run(job, engine="reference")["regs"]
    programs, stop = [davit.Program.assemble(source, engine=engine)], threading.Event()

    def finish():
        guest = programs[-1].guest()
        guest.run(job["max_steps"])
        assert guest.regs == wanted

    def keep_compiling():
        while not stop.is_set():
            programs[-1] = davit.Program.assemble(source, engine=engine)
            finish()

    with ThreadPoolExecutor() as pool:
        compiling = pool.submit(keep_compiling)
        passed = all(passes_in_a_child(finish) for _ in range(10))
        stop.set()
        compiling.result()
    assert passed
