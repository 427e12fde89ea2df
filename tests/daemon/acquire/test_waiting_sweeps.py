from daemon.acquire.waiting_sweeps import WaitingSweeps
from daemon.bus import events as ev
from daemon.formats.streams import StreamCut

SECOND_NS = 10**9


def test_a_new_file_costs_a_look_only_at_the_sweeps_near_it():
    looked_at_s = []

    def covering(window, margins):
        looked_at_s.append(window.start_ns // SECOND_NS)
        return 0

    waiting = WaitingSweeps()
    waiting.ask_for(StreamCut(0, 3000, 2e6), 4, None)  # 6 s
    for number in range(1, 1001):
        names = {"for_record": number, "sweep": 1, "line": "", "point": "1", "where": ""}
        waiting.apply(ev.SweepLogged(**names, seq=number, time_break=10 * number * SECOND_NS), 0)
    waiting.newly_covered(covering, 0)
    assert len(looked_at_s) <= 200
    for _ in range(10):
        waiting.newly_covered(covering, 0)
    assert sorted(looked_at_s) == list(range(10, 10_001, 10))

    looked_at_s.clear()
    waiting.doubt(5005 * SECOND_NS, 5015 * SECOND_NS)
    waiting.newly_covered(covering, 1)
    assert looked_at_s == [5000, 5010]
