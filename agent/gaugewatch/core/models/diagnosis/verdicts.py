"""Which of the standing faults are told, and as what: a sensor's own, or one change of the process."""

from gaugewatch.core.marks import seldom_run

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaugewatch.core.models.diagnosis.fault import Fault
    from gaugewatch.core.records import Sample

_TOO_MANY = 3  # sensors do not fail together
_TOGETHER = 100  # rows between the first and the last of them
_LONGEST_WAIT = 12  # rows for which a new fault is held back, while it does not yet explain everything
_WAIT_FOR_A_THIRD = 30  # and two that came together: the criteria need about as long to find a small bias


class Verdicts:
    """Three faults that come together are one `process` fault. Its `carrier` has the flag until at most one is left."""

    def __init__(self, isolate: bool) -> None:
        self._isolate = isolate  # without it, every model that objects has its own fault
        self.carrier = ""
        self.members: list[str] = []
        self.onset = 0

    @seldom_run("isolate")
    def flag(self, faults: "dict[str, Fault]", unexplained: bool, own: "dict[str, Sample]") -> None:
        """`unexplained` says whether some model still objects."""
        recent = sorted([name for name, fault in faults.items() if fault.rows < _TOGETHER and self._isolate])
        if self.carrier:
            self.members = sorted([name for name in faults if name in self.members or name in recent])
            self.carrier = self.carrier if len(self.members) > 1 else ""
        elif len(recent) >= _TOO_MANY:
            self.members, self.onset = recent, min([faults[name].onset for name in recent])
            self.carrier = min(recent, key=lambda name: (faults[name].told, name))  # so that it is raised as such
        pair = len([name for name in recent if not faults[name].told]) > 1
        wait = _WAIT_FOR_A_THIRD if pair else _LONGEST_WAIT if unexplained else 0
        for name, fault in faults.items():
            if name in own:
                fault.rows += fault.rows < _TOGETHER
                in_process = self.carrier and name in self.members
                ripe = fault.rows > wait and not fault.is_fading()
                fault.told = not in_process and (fault.told or ripe)
                if fault.told:
                    own[name].flag("fault", **fault.fields())
        if self.carrier in own:
            objected = sorted({target for name in self.members for target in faults[name].objected})
            candidates = sorted({rival for name in self.members for rival in faults[name].candidates + [name]})
            own[self.carrier].flag("fault", "process", onset=self.onset, candidates=candidates, objected=objected)

    def state(self) -> "tuple[str, list[str], int]":
        return self.carrier, self.members, self.onset

    def restore(self, state: "tuple[str, list[str], int]") -> None:
        self.carrier, self.members, self.onset = state
