"""An episode in plain sentences: what, since when, and by how much."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from gaugewatch.core.numeric.timestamps import FIRST_DATE, SECOND, iso
from gaugewatch.desk.pages.recording.episodes import Episode
from gaugewatch.desk.pages.recording.spectrum import Estimate, in_its_unit
from gaugewatch.output.wording import doubt

_MOSTLY, _TO_CLEAR = 0.9, 3  # an episode ends only after so many sound readings
_ENDINGS = {
    "accepted": "it was accepted as normal",
    "lasted": "it had lasted so long that it may be a real change. That does not show that the sensor is sound",
    "receded": "the readings came most of the way back, but not all, which left the channel suspect",
    "limits": "the limits were changed",
    "config": "the config was changed",
    "removed": "the channel was removed",
}
_OUTAGES = {
    "absent": ("could not be opened", "cannot be opened"),
    "silent": ("was silent", "is silent"),
    "garbled": ("sent nothing readable", "sends nothing readable"),
}


class Words:
    """`numbered` says that the rows had no times."""

    def __init__(self, units: Mapping[str, str], numbered: bool, since: int) -> None:
        self._units, self._numbered, self._since = units, numbered, since

    def when(self, time: int) -> str:
        if abs(time) < FIRST_DATE:
            return f"row {time // SECOND}" if self._numbered else f"{time / SECOND:.10g} s"
        return iso(time)[:19].removesuffix("T00:00:00").replace("T", " ")

    def amount(self, channel: str, value: Any, digits: int = 5) -> str:
        known = isinstance(value, int | float) and value == value
        return f"{float(f'{value:.{digits}g}'):.10g} {self._units.get(channel, '')}".rstrip() if known else ""

    def spectrum(self, estimate: Estimate, rate: float | None) -> str:
        """`rate` is in Hz, if the readings have a steady one."""
        edge = estimate.edge
        if edge is None:
            said = "No floor of noise shows, so no cut-off."
        elif not edge:
            said = "Nothing stands out of the noise."
        else:
            per, unit = in_its_unit(rate)
            timed = f"{float(f'{edge * per:.2g}'):g} {unit}, or " if rate else ""
            said = f"Only noise above {timed}one cycle in {float(f'{1 / edge:.2g}'):g} readings."
        basis = [f"From {estimate.used} readings"] + ["uneven steps"] * (not rate and not self._numbered)
        basis += [f"{estimate.interpolated} interpolated"] * bool(estimate.interpolated)
        basis += [f"{estimate.pauses} gap{'s' * (estimate.pauses > 1)} left out"] * bool(estimate.pauses)
        return f"{said} {'; '.join(basis)}."

    def span(self, episode: Episode) -> str:
        if episode.ended is None:
            return f"since {self.when(episode.onset)}" + " or earlier" * (
                episode.kind == "stuck" and episode.raised < self._since
            )
        return f"from {self.when(episode.onset)} to {self._later(episode.ended, episode.onset)}"

    def _later(self, time: int, earlier: int) -> str:
        """Without its day, if that has been said."""
        text, day = self.when(time), self.when(earlier)[:10] + " "
        return text.removeprefix(day) if abs(time) >= FIRST_DATE else text

    def headline(self, episode: Episode) -> str:
        earlier = " It began before this period, whose readings alone are looked at." * (episode.raised < self._since)
        return self._finding(episode) + earlier * (not episode.is_outage())

    def _finding(self, episode: Episode) -> str:
        if episode.is_outage():
            port = f"Port {episode.event['port']}" if "port" in episode.event else f"The port of {episode.channel}"
            return f"{port} {_OUTAGES[episode.detail][episode.ended is None]}, {self.span(episode)}."
        if episode.kind == "suspect":
            return self._suspicion(episode)
        if episode.kind == "fault" and episode.ended is None:  # it need not have been so large from the start
            return f"{episode.channel} {self._what(episode)}. That began at about {self.when(episode.onset)}."
        return f"{episode.channel} {self._what(episode)}, {self.span(episode)}."

    def _suspicion(self, episode: Episode) -> str:
        name, span, why = episode.channel, self.span(episode), doubt(episode.detail)
        if episode.detail == "flat" and (value := self.amount(name, episode.event.get("value"))):
            why += f", {value}"
        state = f"has been suspect {span}, and still is" if episode.ended is None else f"was suspect {span}"
        return f"{name} {state}: {why}."

    def details(self, episode: Episode, predictors: Mapping[str, list[str]]) -> list[str]:
        event, found = episode.event, []
        if episode.onset < episode.raised:
            found.append(f"It was found at {self._later(episode.raised, episode.onset)}.")
        if episode.detail == "flat" and "count" in event:
            found.append(f"It had given {event['count']} equal readings in a row when it was flagged.")
        if episode.ended is None and episode.kind != "suspect":  # whose headline says so
            found.append("It is still standing at the end.")
        elif episode.reason in _ENDINGS:
            found.append(f"It ended because {_ENDINGS[episode.reason]}.")
        if event.get("candidates") and episode.detail != "process":
            found.append(f"The models cannot tell whether it is {' or '.join(event['candidates'])}.")
        own = [episode.channel] * (episode.channel in predictors)
        if episode.kind == "fault" and (objected := event.get("objected") or own):
            relations = [self._relation(name, predictors) for name in objected]
            found.append(f"Relations that objected: {'; '.join(relations)}.")
        return found

    @staticmethod
    def _relation(name: str, predictors: Mapping[str, list[str]]) -> str:
        if name not in predictors:
            return f"the model of {name}"
        return f"{name} from {', '.join(predictors[name])}" if predictors[name] else f"{name} against its usual level"

    def _what(self, episode: Episode) -> str:
        name, event, detail, stands = episode.channel, episode.event, episode.detail, episode.ended is None
        be, limit = "is" if stands else "was", self.amount(name, event.get("limit"))
        if episode.kind == "fault":
            return self._departure(episode)
        if episode.kind == "range" and detail == "noisy":
            return f"{be} many times noisier than usual"
        if episode.kind == "range":
            low = detail.endswith("low")
            least, most = (
                self.amount(name, v if v == v else event.get("value")) for v in (episode.least, episode.most)
            )
            if detail == "impossible":
                worst = (
                    f", down to {least}" if limit and (event.get("value") or 0) < event["limit"] else f", up to {most}"
                )
                bound = f" (the bound is {limit})" + worst * bool(most)
                return f"{be} beyond what is physically possible" + bound * bool(limit)
            if not limit:
                between = f", at {least}" * bool(least) + f" to {most}" * (most != least)
                return f"{be} far outside its usual range{between}" if detail == "outlying" else f"{be} out of range"
            which = f"{'below' if low else 'above'} its {'warning ' * detail.startswith('warn')}limit of {limit}"
            return f"{be} {which}, {f'down to {least}' if low else f'up to {most}'}"
        if detail.endswith("no_input"):
            return f"{be} not judged, for want of an input of its model"
        if episode.kind == "missing" and episode.flagged < _MOSTLY * (episode.readings - _TO_CLEAR):
            return f"{'lacks' if stands else 'lacked'} {episode.flagged} of {episode.readings} values"
        value = self.amount(name, event.get("value"))
        return {
            "stuck": f"{be} stuck" + f" at {value}" * bool(value),
            "missing": "gives no value" if stands else "gave no value",
            "forecast": f"{be} heading for its limit" + f" of {limit}" * bool(limit),
            "extrapolation": f"{be} outside what its model knows, and not judged",
        }.get(episode.kind, "had a jump of the clock" if detail == "clock_back" else "had a pause")

    def _departure(self, episode: Episode) -> str:
        name, stands, latest = episode.channel, episode.ended is None, episode.latest
        if episode.detail == "process":
            others = [other for other in episode.event.get("candidates", ()) if other != name]
            return f"and {', '.join(others)} departed from their models together, so the process may have changed"
        if not latest:
            return "departs from its model" if stands else "departed from its model"
        mean, largest = fmean(cell.value - cell.expected for cell in latest), episode.largest
        if episode.detail.endswith("scatter") and abs(mean) < abs(largest) / 2:
            return f"scatter{'s' if stands else 'ed'} about its model, by up to {self.amount(name, abs(largest), 3)}"
        # A fault takes a while to clear, and its readings may be back already.
        stands = stands and abs(latest[-1].value - latest[-1].expected - mean) < abs(mean) / 2
        residual = mean if stands else largest
        level = fmean(cell.expected for cell in latest)
        share = (
            f" ({100 * abs(residual / level):.2g} % of the expected value)"
            if stands and abs(level) > 2 * abs(residual)
            else ""
        )
        size = f"{self.amount(name, abs(residual), 3)} too {'high' if residual > 0 else 'low'}{share}"
        return f"now reads {size}" if stands else f"read up to {size}"
