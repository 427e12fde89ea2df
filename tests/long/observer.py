"""Random actions against the real daemon, with the simulator as witness. `make observer` plays 2,000."""

import argparse
import random
import signal
import tempfile
import time
from pathlib import Path

from clients import Client
from daemon.bus.journal import Journal
from tests.rig import observer
from tests.rig.crew import Crew, wait_for
from tests.rig.rules import Moment

WAIT_LIMIT_S = 3
SETTINGS = {"shooting.wait_limit_s": WAIT_LIMIT_S, "simulator.speed": 30, "radio.timeout_s": 0.5}
_SWEEP_S = 3  # for which the daemon does not count the silence, whatever the simulator's speed
_ON_THE_AIR_S = 0.5


class RealTruck:
    def __init__(self, crew):
        self.root = crew.root
        self.clients = [Client(crew.root), Client(crew.root)]
        self.wait_until = wait_for
        self._crew = crew

    def command(self, who, name, **fields):
        client = self.clients[who]
        return getattr(client, name)() if name in ("pause", "abort") else client._daemon.command(name, **fields)

    def restart(self, what):
        if what == "daemon":
            self._crew.stop(signal.SIGKILL)
            self._crew.serve()
        else:
            self._crew.kill(what)
        wait_for(lambda: self._crew.client.note("is it back?") or True)
        wait_for(lambda: "radio" not in self._crew.alarms())

    def now(self):
        with Journal.reading(self.root / "journal.sqlite") as journal:
            return Moment(journal.head(), time.monotonic())

    def journal(self, **which):
        with Journal.reading(self.root / "journal.sqlite") as journal:
            return list(journal.messages(**which))


def act(person, chance):
    who = chance.randrange(2)
    point = chance.choice(observer.POINTS[:4])
    weighted = [
        (8, person.shoot, who, point, chance.randint(2, 3)),
        (8, person.shoot, who, point, 1, chance.random() < 0.5),
        (2, person.shoot_to_the_end, who, point),
        (1, person.shoot_the_rest, who),
        (2, person.similarity, who, point),
        (2, person.test_instruments, who),
        (4, person.skip, who, chance.choice(observer.POINTS[2:]), chance.choice(["{}", "{}.0", "0{}"])),
        (5, person.pause, who),
        (16, person.resume, who),
        (6, person.abort, who),
        (5, person.accept, who),
        (4, person.reject, who, chance.random() < 0.7),
        (6, person.complete, who, chance.randrange(4), chance.random() < 0.5),
        (3, person.amend, who, chance.randrange(4), chance.random() < 0.5),
        (3, person.change_fleet, who, chance.randint(1, 2), chance.randint(2, 3), chance.random() < 0.5),
        (1, person.do_paperwork, who),
        (5, person.add_hazard, chance.choice(["house", "gas", "gas-trunk"]), point, chance.choice([0, 4, 9])),
        (3, person.clear_hazards),
        (2, person.move_pegs, chance.choice(observer.INTERVALS_M)),
        (3, person.edit_spread, chance.choice([6, 12]), chance.random() < 0.2),
        (6, person.set_faults, chance.sample(observer.FAULTS, chance.randrange(3))),
        (1, person.restart, chance.choice(["control", "control", "hub", "acquire", "daemon"])),
        (0.5, time.sleep, WAIT_LIMIT_S + _SWEEP_S + 3),
    ]
    [(_, action, *arguments)] = chance.choices(weighted, [weight for weight, *_ in weighted])
    action(*arguments)
    time.sleep(chance.choice([0, 0.02, 0.1, 0.3]))
    person.look()


def run(folder, actions, seed):
    chance = random.Random(seed)
    with Crew(folder, observer.SETTINGS | SETTINGS | {"simulator.seed": seed}) as crew:
        truck = RealTruck(crew)
        try:
            person = observer.Observer(truck, WAIT_LIMIT_S + _SWEEP_S + 2, _ON_THE_AIR_S)
            crew.serve()
            for _ in range(actions):
                act(person, chance)
            person.prove_that_the_crew_can_still_shoot()
            person.abort(0)
        finally:
            for client in truck.clients:
                client.close()
        crew.settle()
        crew.audit()
    return person.counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--actions", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="Shoot into this new folder, and leave it.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        counts = run(options.keep or Path(scratch) / "project", options.actions, options.seed)
    print(f"{options.actions} actions, and no breach:", dict(counts.most_common()))
