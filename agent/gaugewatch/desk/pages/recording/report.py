"""The verdict first, then the episodes, then the rest. Memory and size are bounded, however long the recording."""

from collections import defaultdict, deque
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gaugewatch.core.messages.events import KINDS, MOMENTARY, SEVERITIES
from gaugewatch.core.numeric.timestamps import FIRST_DATE, parse_time
from gaugewatch.desk.coverage import in_words
from gaugewatch.desk.pages.page import NARROW, Page
from gaugewatch.desk.pages.recording import charts, plots
from gaugewatch.desk.pages.recording.episodes import Episode, Episodes, Event, Past
from gaugewatch.desk.pages.recording.residuals import Residuals
from gaugewatch.desk.pages.recording.spectrum import Spectrum
from gaugewatch.desk.pages.recording.trace import Trace
from gaugewatch.desk.pages.recording.words import Words
from gaugewatch.output.cells import About, Cell
from gaugewatch.output.period import Period

if TYPE_CHECKING:
    from gaugewatch.core.records import Coverage

_STEPS = 500  # of a channel's whole trace: about the pixels of its plot
_MAX_PAST, _ALL_PASTS = 4000, 200_000  # readings of a channel that a close-up can go back, and of all together
_IN_THE_VERDICT, _OPEN_CLOSE_UPS, _CLOSE_UPS, _MAX_WHOLE_TRACES = 6, 4, 30, 12
_LISTED = 12  # names
_ABOUT_RESIDUALS = (
    "Upwards is the reading less the expected value, divided by the RMS of that difference; across is the expected "
    "value. A good model leaves an even cloud about zero. A bend means that it lacks a term, and a funnel that its "
    "error grows with the value. Faults, and rows with a spike, are left out. Points beyond 4 are red."
)
_ABOUT_SPECTRA = (
    "The amplitude density of the sound readings is grey, and that of the filtered value blue; the grid's lines are a "
    "factor of ten apart. A low-pass should cut off near the dashed line, above which nothing stands out of the noise. "
    "Where the readings have no times or uneven steps, the frequency is in cycles per reading, as a filter counts it."
)
_ABOUT_SUSPECTS = (
    "There is evidence against these sensors that a real change could also explain. Their values are still used. "
    "Look at them at the next visit, and if one is right, say so with `gaugewatch accept`."
)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)


def _tally(episodes: list[Episode], noun: str) -> str:
    standing = sum(episode.ended is None for episode in episodes)
    if len(episodes) == 1:
        return f"1 {noun}, {'still standing' if standing else 'now over'}"
    return f"{len(episodes)} {noun}s, {standing or 'none'} still standing"


def _one_of_each_first(episodes: list[Episode]) -> tuple[list[Episode], list[Episode]]:
    """The most severe of each channel and kind, with a port's outage once; and the others."""
    firsts: dict[object, Episode] = {}
    for episode in episodes:
        port = episode.event.get("port") if episode.is_outage() else None
        firsts.setdefault(port or (episode.channel, episode.kind), episode)
    return list(firsts.values()), [episode for episode in episodes if episode not in firsts.values()]


class Report:
    def __init__(self, title: str, period: Period) -> None:
        self.title, self.episodes = title, Episodes(period)
        self.rows = 0
        self.numbered = False  # whether the rows had no times
        self.as_of = ""  # says when the coverage was taken, if not at the end
        self._page, self._period = Page(title), period
        self._traces: dict[str, Trace] = {}
        self._pasts: dict[str, Past] = {}
        self._spectra: dict[str, Spectrum] = defaultdict(Spectrum)
        self._residuals: dict[str, Residuals] = defaultdict(Residuals)
        self._beside_a_spike: dict[str, set[int]] = defaultdict(set)  # rows whose expected value may rest on one
        self._first = self._last = 0
        self._oldest_event: int | None = None

    def add_event(self, event: Event) -> None:
        self.episodes.add_event(event)

    def forgot_events_before(self, time: str) -> None:
        self._oldest_event = parse_time(time)

    def add_row(self, time: int, cells: list[Cell]) -> None:
        self._first, self._last = self._first if self.rows else time, time
        self.rows += 1
        has_spike = any("spike" in cell.flags for cell in cells)
        for cell in cells:
            if has_spike:
                self._beside_a_spike[cell.name].add(self.rows)
            if cell.name not in self._traces:
                self._traces[cell.name] = Trace(_STEPS)
                self._pasts[cell.name] = deque(maxlen=min(_MAX_PAST, _ALL_PASTS // len(cells)))
            trace, past = self._traces[cell.name], self._pasts[cell.name]
            trace.add(cell, self.rows, time)
            past.append((cell, self.rows, time))
            self.episodes.add_reading(past)
            if len(past) == past.maxlen and trace.samples % len(past) == 0:
                self._accumulate(cell.name, len(past))

    def _accumulate(self, name: str, count: int) -> None:
        """Take in the channel's latest readings, a whole past at a time, which costs a row next to nothing."""
        doubtful, past = self._beside_a_spike.pop(name, ()), list(self._pasts[name])[-count:]
        sound = [(t, c.value, c.filtered, np.nan if row in doubtful else c.expected) for c, row, t in past if c.sound]
        if count and sound:
            times, values, filtered, expected = map(np.array, zip(*sound, strict=True))
            self._spectra[name].add(times, values, filtered)
            self._residuals[name].add(values, expected)

    def write(
        self,
        path: str | Path,
        abouts: Mapping[str, About],
        coverage: "dict[str, Coverage] | None",
        predictors: Mapping[str, list[str]],
    ) -> list[str]:
        """Returns the verdict. `coverage` is None if it is not known."""
        self._units = {name: about.unit for name, about in abouts.items()}
        self._words, page = Words(self._units, self.numbered, self._period.since), self._page
        page.title, span = self.title, f", from {self._words.when(self._first)} to {self._words.when(self._last)}"
        span += ". Times are UTC" * (abs(self._last) >= FIRST_DATE)
        page.text(f"{self.rows} rows of {len(self._traces)} channels{span * bool(self.rows)}.")
        serious = [episode for episode in self.episodes.shown() if episode.rank]
        firsts, repeats = _one_of_each_first(serious)
        suspects = self.episodes.suspects()
        verdict = self._verdict(firsts, suspects, coverage)
        self._close_ups([episode for episode in firsts + repeats if episode.close_up], predictors)
        affected = list(dict.fromkeys(episode.channel for episode in serious if episode.channel in self._traces))
        self._whole_traces(affected)
        self._suspects(suspects, affected)
        affected += [episode.channel for episode in suspects]
        self._sketches("Channels without a lasting condition", [name for name in self._traces if name not in affected])
        for name, past in self._pasts.items():
            self._accumulate(name, self._traces[name].samples % (past.maxlen or 1))
        if self._traces or self.episodes.shown():
            page.heading("Details")
        self._list_episodes()
        self._coverage(coverage or {})
        self._plot_residuals(coverage)
        self._plot_spectra([name for name in self._traces if name in abouts and abouts[name].period])
        self._counts()
        page.write(path)
        return verdict

    def _finding(self, episode: Episode) -> str:
        count = self.episodes.counts[episode.channel, episode.kind]
        more = (count - 1) * (episode.kind not in ("gap", "extrapolation"))
        return self._words.headline(episode) + f" It had {more} more episode{'s' * (more > 1)} of this kind." * (
            more > 0
        )

    def _verdict(
        self, firsts: list[Episode], suspects: list[Episode], coverage: "dict[str, Coverage] | None"
    ) -> list[str]:
        """The text lists every suspect channel. The page has a section for them, and only the first few at its top."""
        findings = [self._finding(episode) for episode in firsts[:_IN_THE_VERDICT]]
        if others := list(dict.fromkeys(episode.channel for episode in firsts[_IN_THE_VERDICT:])):
            findings.append(f"There were further conditions on {_listed(others)}.")
        doubts = [self._finding(episode) for episode in suspects]
        further = [episode.channel for episode in suspects[_IN_THE_VERDICT:]]
        shown = findings + doubts[:_IN_THE_VERDICT] + [f"Further suspect channels: {_listed(further)}."] * bool(further)
        tallies = [_tally(some, noun) for some, noun in ((firsts, "finding"), (suspects, "suspect channel")) if some]
        headline, remarks = "; ".join(tallies) or "No lasting condition was found", self._remarks(coverage)
        level = SEVERITIES[firsts[0].rank] if firsts else "suspect" if suspects else "sound"
        self._page.verdict(headline, shown, remarks, level)
        return [headline + ".", *findings, *doubts, *remarks]

    def _remarks(self, coverage: "dict[str, Coverage] | None") -> list[str]:
        remarks = []
        if spiked := [name for name, trace in self._traces.items() if trace.flagged["spike"]]:
            count = sum(self._traces[name].flagged["spike"] for name in spiked)
            remarks.append(f"{count} reading{'s were spikes' if count > 1 else ' was a spike'}, on {_listed(spiked)}.")
        if paused := max([trace.flagged["gap"] for trace in self._traces.values()], default=0):
            remarks.append(
                f"The readings paused, or their clock jumped, {'once' if paused == 1 else f'{paused} times'}."
            )
        judged = any(bucket.expected == bucket.expected for trace in self._traces.values() for bucket in trace.buckets)
        if coverage is None:
            remarks.append("The store does not say which channels were watched for a bias or a drift.")
        elif not coverage:
            remarks.append("Not watched: no model was running, so a bias or a drift would not be seen in any channel.")
        elif not judged:
            remarks.append("Not watched: no model judged a reading here, so a bias or a drift would not be seen.")
        elif unwatched := [name for name in self._traces if not coverage.get(name, {}).get("watched")]:
            remarks.append(f"Not watched for a bias or a drift: {_listed(unwatched)}{self.as_of}.")
        else:
            remarks.append(f"Every channel was watched for a bias or a drift{self.as_of or ' at the end'}.")
        if unjudged := [name for name, trace in self._traces.items() if trace.flagged["extrapolation"]]:
            remarks.append(
                f"At times not judged, being outside what the models knew or lacking an input: {_listed(unjudged)}."
            )
        if self._oldest_event is not None and self._oldest_event > self._first:
            when = self._words.when(self._oldest_event)
            remarks.append(
                f"Episodes that ended before {when} are no longer stored; only the counts of flags have them."
            )
        return remarks

    def _close_up(self, episode: Episode, predictors: Mapping[str, list[str]]) -> None:
        page, name = self._page, episode.channel
        with page.card(f"{name}: {episode.kind}"):
            page.text(" ".join([self._words.headline(episode), *self._words.details(episode, predictors)]))
            if episode.close_up:
                arrays = plots.TraceArrays(episode.close_up, self.numbered)
                with page.figure(3.3 if episode.kind == "fault" else 2.3, f"{name}, close up", "", NARROW) as figure:
                    plots.close_up(figure, arrays, episode, self._units.get(name, ""))

    def _close_ups(self, episodes: list[Episode], predictors: Mapping[str, list[str]]) -> None:
        page = self._page
        if episodes:
            page.heading("Episodes")
            with page.grid():
                for episode in episodes[:_OPEN_CLOSE_UPS]:
                    self._close_up(episode, predictors)
        if further := episodes[_OPEN_CLOSE_UPS:_CLOSE_UPS]:
            with page.folded(f"More close-ups ({len(further)})"), page.grid():
                for episode in further:
                    self._close_up(episode, predictors)

    def _kinds(self, name: str) -> list[str]:
        """Empty cells that raised no event are normal for the channel."""
        kinds = [kind for kind in KINDS if self._traces[name].flagged[kind]]
        return [kind for kind in kinds if kind != "missing" or self.episodes.counts[name, kind]]

    def _whole_trace(self, name: str, title: str) -> None:
        page, kinds, arrays = self._page, self._kinds(name), plots.TraceArrays(self._traces[name], self.numbered)
        with page.card(title), page.figure(2.1 + 0.16 * len(kinds), f"{name}, all", "", NARROW) as figure:
            plots.whole(figure, arrays, kinds, self._units.get(name, ""))

    def _whole_traces(self, names: list[str]) -> None:
        page, drawn = (
            self._page,
            [name for name in names if self._kinds(name)][
                : _MAX_WHOLE_TRACES if len(names) <= _MAX_WHOLE_TRACES else 4
            ],
        )
        if drawn:
            page.heading("The whole course of these channels")
            with page.grid():
                for name in drawn:
                    self._whole_trace(name, name)
        self._sketches("Further channels with a lasting condition", [name for name in names if name not in drawn])

    def _suspects(self, suspects: list[Episode], drawn: list[str]) -> None:
        """A drift shows only in the whole course, which those that are `drawn` have had above."""
        if not suspects:
            return
        page = self._page
        page.heading("Suspect channels")
        page.text(_ABOUT_SUSPECTS, small=True)
        with page.grid():
            for episode in suspects[:_OPEN_CLOSE_UPS]:
                self._close_up(episode, {})
                if (name := episode.channel) in self._traces and name not in drawn and self._kinds(name):
                    self._whole_trace(name, f"{name}: the whole course")
        if further := suspects[_OPEN_CLOSE_UPS:]:
            page.text("In the further ones, suspect readings are violet.", small=True)
            with page.grid(small=True):
                for episode in further:
                    trace = self._traces.get(episode.channel)
                    svg = plots.sketch(plots.TraceArrays(trace, self.numbered)) if trace else ""
                    page.sketch(episode.channel, svg, self._finding(episode))

    def _sketches(self, heading: str, names: list[str]) -> None:
        if names:
            self._page.heading(heading)
            self._page.text("Readings are grey, the filtered value is blue, and spikes are red.", small=True)
        with self._page.grid(small=True):
            for name in names:
                trace = self._traces[name]
                words = [f"{trace.least:.4g} to {self._words.amount(name, trace.most, 4)}"] * (
                    trace.least <= trace.most
                )
                words += [f"{trace.flagged[kind]} {kind}" for kind in self._kinds(name)]
                self._page.sketch(name, plots.sketch(plots.TraceArrays(trace, self.numbered)), ", ".join(words))

    def _list_episodes(self) -> None:
        words, shown = self._words, self.episodes.shown()
        total = sum(count for (_, kind), count in self.episodes.counts.items() if kind not in MOMENTARY)
        ends = ["still standing" if e.ended is None else words.when(e.ended) for e in shown]
        rows = [
            [e.channel, e.kind, e.detail, SEVERITIES[e.rank], words.when(e.raised), end]
            for e, end in zip(shown, ends, strict=True)
        ]
        if rows:
            with self._page.folded(f"The list of episodes ({len(rows)}{f' of {total}' * (total > len(rows))})"):
                self._page.table([["Channel", "Kind", "Detail", "Severity", "Raised", "Cleared"], *rows], words=True)

    def _coverage(self, coverage: "dict[str, Coverage]") -> None:
        page, shown = self._page, {name: coverage[name] for name in self._traces if name in coverage}
        if not shown:
            return
        with page.folded("What the models watch"):
            rows = [[name, in_words(entry, self._units.get(name, ""))] for name, entry in shown.items()]
            page.table([["Channel", "Coverage"], *rows], words=True, wraps=True)
            if quality := {name: entry["quality"] for name, entry in shown.items() if "quality" in entry}:
                page.text("The models' mean errors (ME) and biases (MB) in each channel's unit; the others are shares.")
                rows = [[name, *(f"{value:.2g}" for value in measures.values())] for name, measures in quality.items()]
                page.table([["Channel", *next(iter(quality.values()))], *rows])

    def _plot_residuals(self, coverage: "dict[str, Coverage] | None") -> None:
        """A level model is left out: it expects the same throughout."""
        page = self._page
        watched = [name for name in self._traces if coverage is None or coverage.get(name, {}).get("by")]
        if names := [name for name in watched if self._residuals[name].sigma]:
            with page.folded(f"Residuals against expected values ({len(names)})"):
                page.text(_ABOUT_RESIDUALS, small=True)
                with page.grid(small=True):
                    for name in names:
                        residuals = self._residuals[name]
                        sigma = self._words.amount(name, residuals.sigma, 3)
                        page.sketch(name, charts.residuals(residuals), f"RMS {sigma} in {residuals.count} readings")

    def _plot_spectra(self, angles: list[str]) -> None:
        if not self._traces:
            return
        page = self._page
        found = {name: self._spectra[name].estimate() for name in self._traces if name not in angles}
        drawn = {name: estimate for name, estimate in found.items() if estimate}
        with page.folded(f"Spectra, for choosing a filter ({len(drawn)})"):
            if drawn:
                page.text(_ABOUT_SPECTRA, small=True)
            with page.grid(small=True):
                for name, estimate in drawn.items():
                    rate = None if self.numbered else estimate.rate
                    page.sketch(name, charts.spectrum(estimate, rate), self._words.spectrum(estimate, rate))
            if lacking := [name for name in found if name not in drawn]:
                page.text(f"Constant, or with too few sound readings in a row for a spectrum: {_listed(lacking)}.")
            if angles:
                page.text(f"An angle gets no spectrum, since it wraps round: {_listed(angles)}.")

    def _counts(self) -> None:
        page, shown = self._page, {name: self._kinds(name) for name in self._traces}
        kinds = [kind for kind in KINDS if any(kind in flagged for flagged in shown.values())]
        rows = [
            [name, str(trace.known), *(str(trace.flagged[kind]) if kind in shown[name] else "" for kind in kinds)]
            for name, trace in self._traces.items()
            if shown[name]
        ]
        if rows:
            with page.folded("Flagged readings"):
                page.table([["Channel", "Readings", *kinds], *rows])
                page.table([["Flag", "Meaning"], *([kind, plots.FLAGS[kind][1]] for kind in kinds)], True, wraps=True)
