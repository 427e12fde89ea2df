"""An observer who may do anything, with `Rules` looking on. The truck is the real daemon, or control alone."""

import itertools
import json
import os
from collections import Counter

import tomlkit

from daemon.bus.wire import AbortedSince, NoAnswer
from daemon.errors import DoghouseError
from tests.rig.rules import Hazard, Moment, Rules, Start

POINTS = range(101, 107)
INTERVALS_M = (50, 40)
ASTRAY_M = 8
FAULTS = ("astray", "no_fix", "fleet 2 fails", "not_ready", "start_lost", "disk")
SETTINGS = {
    "survey.first_point": POINTS[0],
    "survey.last_point": POINTS[-1],
    "survey.hazards": "hazards.csv",
    "survey.point_interval_m": INTERVALS_M[0],
    "production.fleets": 2,
    "shooting.repeats": 1,
    "stack.sweeps": 2,
    "simulator.earth": "load",
}


class Observer:
    def __init__(self, truck, longest_silence_s, grace_s):
        self.truck = truck
        self.rules = Rules(INTERVALS_M[0], SETTINGS["shooting.repeats"], longest_silence_s, grace_s)
        self.counts = Counter()
        self._faults = set()
        self._changed_faults = Moment(0, float("-inf"))
        self._outlived_abort = [False, False]
        self._names = itertools.count(1)
        self._edits = itertools.count(1000)
        self._witness_read = 0
        self._settings = tomlkit.parse((truck.root / "doghouse.toml").read_text())
        self._write_hazards([])

    def look(self):
        """Judge every start since the last look."""
        path = self.truck.root / "logs" / "witness.jsonl"
        text = path.read_text()[self._witness_read :] if path.exists() else ""
        whole = text[: text.rfind("\n") + 1]
        self._witness_read += len(whole)
        for seen in map(json.loads, whole.splitlines()):
            if seen["what"] == "start":
                self.rules.judge(self._start(seen))
                self.counts["starts"] += 1

    def _start(self, seen):
        [request] = self.truck.journal(after=seen["start"] - 1, until=seen["start"])
        assert request["topic"] == "sweep.requested"
        tests = self.truck.journal(until=seen["start"], topics=["instruments.ordered", "instruments.tested"])
        assert not tests or tests[-1]["topic"] == "instruments.tested", f"{seen} during the instrument tests"
        # A start that crosses an edit of the faults may have met them either way.
        is_settled = seen["start"] > self._changed_faults.seq
        return Start(
            seq=seen["start"],
            time=seen["monotonic"],
            fleet=seen["fleet"],
            record=request["record"],
            point=int(request["point"].removeprefix("SIM")),
            centre=complex(seen["easting_m"], seen["northing_m"]),
            places=[complex(*place) for place in seen["places"]],
            vibrators=seen["vibrators"],
            has_fix=is_settled and "no_fix" not in self._faults,
            fails=is_settled and "fleet 2 fails" in self._faults and seen["fleet"] == 2,
        )

    def _now(self):
        return self.truck.now()

    def _command(self, who, name, is_order=False, **fields):
        """Whether it may have been carried out. Starts that came before it are judged first."""
        self.look()
        self.counts[name] += 1
        must_be_refused = is_order and self._outlived_abort[who]
        try:
            self.truck.command(who, name, **fields)
        except AbortedSince:
            assert must_be_refused, f"client {who}'s {name} was refused with no abort to outlive"
            self._outlived_abort[who] = False
            self.counts["orders refused after an abort"] += 1
            return False
        except DoghouseError as error:
            assert not isinstance(error, NoAnswer), error
            return False
        assert not must_be_refused, f"client {who}'s {name} was taken after somebody else's abort"
        return True

    def shoot(self, who, point, count=1, override=False):
        if self._command(who, "shoot", True, point=str(point), count=count, override="agreed" if override else None):
            self.rules.ordered(range(point, point + count), self._now().time, override)

    def shoot_to_the_end(self, who, point):
        if self._command(who, "shoot", True, point=str(point), until=str(POINTS[-1] + 1)):
            self.rules.ordered(range(point, POINTS[-1] + 2), self._now().time)

    def shoot_the_rest(self, who):
        if self._command(who, "shoot", True, rest=True):
            self.rules.ordered(POINTS, self._now().time)

    def similarity(self, who, point):
        if self._command(who, "shoot", True, point=f"SIM{point}", purpose="similarity"):
            self.rules.ordered([point], self._now().time)

    def test_instruments(self, who):
        self._command(who, "instruments", True)

    def skip(self, who, point, spelling="{}", line=None):
        assert self._command(who, "skip", point=spelling.format(point), line=line, reason="a locked gate")
        self.rules.skip(point, self._now())

    def pause(self, who):
        assert self._command(who, "pause")
        self.rules.pause(self._now())

    def resume(self, who):
        after = self._now().seq
        if self._command(who, "resume") and self.truck.journal(after=after, topics=["shooting.resumed"]):
            self.rules.resume(self._now().time)

    def abort(self, who):
        assert self._command(who, "abort")
        self.look()
        self.rules.abort(self._now())
        self._outlived_abort[1 - who] = True

    def accept(self, who):
        if self._command(who, "accept"):
            self.rules.person_spoke(self._now().time)

    def reject(self, who, repeat):
        for opened in self.truck.journal(topics=["point.opened"])[-1:]:
            if self._command(who, "reject", repeat, record=opened["record"], sweep=1, repeat=repeat) and repeat:
                self.rules.repeated(int(opened["point"].removeprefix("SIM")), self._now().time)

    def complete(self, who, back, override):
        """The record so many before the newest."""
        for opened in self.truck.journal(topics=["point.opened"])[::-1][back : back + 1]:
            if self._command(who, "complete", True, record=opened["record"], override="agreed" if override else None):
                self.rules.ordered([int(opened["point"].removeprefix("SIM"))], self._now().time, override)

    def amend(self, who, back, void):
        for opened in self.truck.journal(topics=["point.opened"])[::-1][back : back + 1]:
            if void:
                self._command(who, "void", record=opened["record"], reason="a wrong peg")
            else:
                self._command(who, "restore", record=opened["record"])

    def change_fleet(self, who, fleet, vibrator, is_out):
        if is_out:
            assert self._command(who, "fleet", fleet=fleet, take_out=[vibrator])
            self.rules.out.setdefault((fleet, vibrator), self._now())
        else:
            assert self._command(who, "fleet", fleet=fleet, put_in=[vibrator])
            self.rules.out.pop((fleet, vibrator), None)

    def do_paperwork(self, who):
        self._command(who, "note", text="Surveyor says Shoot, Resume, accept")
        self._command(who, "acknowledge")
        self._command(who, "redo", record=1)

    def restart(self, what):
        self.look()
        self.counts[f"restart of {what}"] += 1
        self.truck.restart(what)
        self.look()

    def add_hazard(self, kind, point, north_m):
        self.look()
        self.counts["hazard edits"] += 1
        hazard = Hazard(f"h{next(self._names)}", kind, complex(point * self.rules.interval_m, north_m))
        self._write_hazards([hazard, *self.rules.hazards])  # in front, so that the others change their rows
        self.rules.hazards[hazard] = self._now()

    def clear_hazards(self):
        self.look()
        self.counts["hazard edits"] += 1
        self.rules.hazards.clear()
        self.rules.shook_too_near.clear()  # its report may come after this
        self._write_hazards([])

    def move_pegs(self, interval_m):
        self._edit({"survey.point_interval_m": interval_m})
        self.rules.move_pegs(interval_m, self._now())

    def edit_spread(self, channels, review):
        self._edit({"spread.channels": channels, "spread.fold": 1, "shooting.review": review})

    def set_faults(self, faults):
        defects = []
        if "astray" in faults:
            defects.append({"vibrator": 2, "astray_m": ASTRAY_M})
        if "fleet 2 fails" in faults:
            defects.append({"vibrator": 1, "fleet": 2, "force_pct": 0})
        self._edit(
            {
                "simulator.bad_vibrators": defects,
                "simulator.faults.no_fix": int("no_fix" in faults),
                "simulator.faults.vibrator_not_ready": int("not_ready" in faults),
                "simulator.faults.start_lost": 0.5 if "start_lost" in faults else 0,
                "storage.reserve_mb": 1e12 if "disk" in faults else 0,
            }
        )
        self._faults = set(faults)
        self._changed_faults = self._now()

    def _edit(self, changes):
        self.look()
        self.counts["settings edits"] += 1
        for key, value in changes.items():
            *sections, name = key.split(".")
            table = self._settings
            for section in sections:
                table = table[section]
            table[name] = tomlkit.array() if isinstance(value, list) else value
            if isinstance(value, list):
                table[name].extend(value)
        self._save("doghouse.toml", tomlkit.dumps(self._settings))

    def _write_hazards(self, hazards):
        rows = [f"{hazard.kind},{hazard.place.real},{hazard.place.imag},{hazard.name}\n" for hazard in hazards]
        self._save("hazards.csv", "kind,easting,northing,name\n" + "".join(rows))

    def _save(self, name, text):
        new = self.truck.root / "new"
        new.write_text(text)
        os.utime(new, (0, next(self._edits)))  # edits come faster than the file system's clock ticks
        new.replace(self.truck.root / name)

    def prove_that_the_crew_can_still_shoot(self):
        """So that no rule is kept by never shooting at all."""
        self.abort(0)
        self.set_faults(())
        self.clear_hazards()
        self.edit_spread(6, review=False)
        before = self.counts["starts"]
        for _ in range(3):  # once refused after an abort, and once paused for the pegs
            self.resume(0)
            self.shoot(0, POINTS[0])
        self.resume(0)
        self.truck.wait_until(lambda: self.look() or self.counts["starts"] > before)
