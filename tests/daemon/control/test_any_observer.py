"""Hypothesis plays the observer against control and its interlock, and `Rules` judges every start."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from tests.rig import observer
from tests.rig.fake_truck import SWEEP_S, FakeTruck

WAIT_LIMIT_S = 20
clients = st.sampled_from([0, 1])
points = st.sampled_from(observer.POINTS[:3])


class AnyObserver(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.truck = FakeTruck(observer.SETTINGS | {"shooting.wait_limit_s": WAIT_LIMIT_S})
        self.observer = observer.Observer(self.truck, WAIT_LIMIT_S + SWEEP_S + 1, grace_s=0)

    @initialize(count=st.integers(1, 6))
    def begin_the_line(self, count):
        self.observer.shoot(0, observer.POINTS[0], count)

    @rule(who=clients, point=points, count=st.integers(1, 3), override=st.booleans())
    def shoot(self, who, point, count, override):
        self.observer.shoot(who, point, count, override and count == 1)

    @rule(who=clients, point=points, how=st.sampled_from(["shoot_to_the_end", "similarity"]))
    def order_otherwise(self, who, point, how):
        getattr(self.observer, how)(who, point)

    @rule(
        who=clients, point=points, spelling=st.sampled_from(["{}", "{}.0", "0{}"]), line=st.sampled_from([None, "01"])
    )
    def skip(self, who, point, spelling, line):
        self.observer.skip(who, point, spelling, line)

    @rule(who=clients, what=st.sampled_from(["pause", "abort", "accept", "test_instruments", "shoot_the_rest"]))
    def command(self, who, what):
        getattr(self.observer, what)(who)

    @rule(who=clients)
    def resume(self, who):
        self.observer.resume(who)

    @rule(who=clients, repeat=st.booleans())
    def reject_and_do_paperwork(self, who, repeat):
        self.observer.reject(who, repeat)
        self.observer.do_paperwork(who)

    @rule(who=clients, back=st.integers(0, 2), override=st.booleans())
    def complete(self, who, back, override):
        self.observer.complete(who, back, override)

    @rule(who=clients, back=st.integers(0, 2), void=st.booleans())
    def amend(self, who, back, void):
        self.observer.amend(who, back, void)

    @rule(who=clients, fleet=st.integers(1, 2), vibrator=st.integers(2, 3), is_out=st.booleans())
    def change_fleet(self, who, fleet, vibrator, is_out):
        self.observer.change_fleet(who, fleet, vibrator, is_out)

    @rule(kind=st.sampled_from(["house", "gas", "gas-trunk"]), point=points, north_m=st.sampled_from([0, 4, 9]))
    def add_hazard(self, kind, point, north_m):
        self.observer.add_hazard(kind, point, north_m)

    @rule(interval_m=st.sampled_from(observer.INTERVALS_M))
    def move_pegs(self, interval_m):
        self.observer.move_pegs(interval_m)

    @rule(channels=st.sampled_from([6, 12]), review=st.booleans(), clear_hazards=st.booleans())
    def edit(self, channels, review, clear_hazards):
        self.observer.edit_spread(channels, review)
        if clear_hazards:
            self.observer.clear_hazards()

    @rule(faults=st.sets(st.sampled_from(observer.FAULTS), max_size=2))
    def set_faults(self, faults):
        self.observer.set_faults(faults)

    @rule()
    def restart(self):
        self.observer.restart("control")

    @rule(seconds=st.sampled_from([0.1, 0.25, 1, 4, 10, WAIT_LIMIT_S + 10]))
    def wait(self, seconds):
        self.truck.wait(seconds)

    @invariant()
    def time_passes_and_every_start_keeps_the_rules(self):
        self.truck.wait(0.3)
        self.observer.look()

    def teardown(self):
        try:
            self.truck.wait(WAIT_LIMIT_S + 5)
            self.observer.prove_that_the_crew_can_still_shoot()
        finally:
            self.truck.close()


TestAnyObserver = AnyObserver.TestCase
TestAnyObserver.settings = settings(max_examples=60, stateful_step_count=30)
