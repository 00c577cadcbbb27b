// Names reach the document through textContent alone, and never reach Plotly, which reads markup in labels.
"use strict";

const POLL_MS = 500;
const FIRST_DATE_MS = 1e11; // smaller times count from an instrument's own zero
const MOMENTARY = { spike: "x", shift: "diamond" };
const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const cards = new Map();
const drawn = new WeakMap();
// All plots show the same time: a `share` of the latest points, or a `fixed` stretch that was dragged out.
const view = { share: 1, fixed: null, dragging: false, channels: [] };

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children); // strings become text nodes
  return node;
}

// Redrawing what has not changed would cost time, and swallow clicks and selections.
function changed(node, data) {
  const key = JSON.stringify(data);
  return drawn.get(node) !== key && drawn.set(node, key);
}

function fill(id, items, make) {
  if (changed(byId(id), items)) byId(id).replaceChildren(...items.map(make));
}

function link([label, className, target, current]) {
  const node = element("a", className, label);
  node.href = `#${new URLSearchParams(target)}`;
  if (current) node.setAttribute("aria-current", "true");
  return node;
}

// To about a thousandth of the plot's height: further digits only flicker.
function figure(value, [bottom, top]) {
  if (value == null) return "–";
  const decimals = Math.max(0, Math.ceil(Math.log10(300 / (top - bottom))));
  return Math.abs(value) >= 1e7 || !(decimals <= 6) ? value.toExponential(3) : value.toFixed(decimals);
}

// From the trusted values, so that one overload does not flatten the curve. Flags beyond it sit at the edge.
function valueRange(channel, [start, end] = [-Infinity, Infinity]) {
  const inView = (i) => channel.time[i] >= start && channel.time[i] <= end;
  const trusted = (values) => values.filter((_, i) => inView(i) && !channel.flagged[i]);
  const known = (values) => values.filter((value) => value !== null);
  let values = known([...channel.filtered.filter((_, i) => inView(i)), ...[channel.value, channel.low, channel.high].flatMap(trusted)]);
  if (!values.length) values = known([...channel.value, ...channel.marks.map((mark) => mark[1])]);
  if (!values.length) return [0, 1];
  const low = Math.min(...values);
  const high = Math.max(...values);
  const span = high - low || Math.abs(high) / 10 || 1;
  return [low - 0.12 * span, high + 0.3 * span];
}

// [first, last] index of each stretch in which `holds` is true
function stretches(length, holds) {
  const found = [];
  for (let i = 0; i < length; i++) {
    if (!holds(i)) continue;
    if (found.at(-1)?.[1] === i - 1) found.at(-1)[1] = i;
    else found.push([i, i]);
  }
  return found;
}

// One trace of closed shapes, from [first, last] stretches and their lower and upper edges.
function areas(x, parts, lower, upper, fillcolor) {
  const outline = parts.flatMap(([first, last]) => {
    const indices = Array.from({ length: last - first + 1 }, (_, i) => first + i);
    const there = indices.map((i) => [x[i], lower(i)]);
    return [...there, ...indices.reverse().map((i) => [x[i], upper(i)]), there[0], [null, null]];
  });
  const shape = { x: outline.map((point) => point[0]), y: outline.map((point) => point[1]) };
  return { ...shape, mode: "none", fill: "toself", fillcolor, hoverinfo: "skip" };
}

// Where labels would touch, the newest flag is labelled above, the next below, and the rest not at all.
function labelSides(marks, letterWidth) {
  const taken = { top: Infinity, bottom: Infinity };
  const sides = [...marks].reverse().map(([time, value, kind]) => {
    const half = (kind.length * letterWidth) / 2;
    const side = (value === null ? ["top"] : ["top", "bottom"]).find((side) => time + half < taken[side]);
    if (side) taken[side] = time - half;
    return side;
  });
  return sides.reverse();
}

function timeRange(times) {
  const [first, last] = times.length ? [Math.min(...times), Math.max(...times)] : [0, 0];
  const { fixed, share } = view;
  if (fixed && fixed[0] < last + (last - first) && fixed[1] > first - (last - first)) return fixed;
  const margin = ((last - first) * share) / 25 || 1000;
  return [last - (last - first) * share - margin, last + margin];
}

function zoom(change) {
  Object.assign(view, change);
  byId("all").hidden = !view.fixed && view.share === 1;
  showChannels(view.channels);
}

function zoomBy(factor) {
  if (!view.fixed) return zoom({ share: Math.min(1, view.share * factor) });
  const [middle, half] = [(view.fixed[0] + view.fixed[1]) / 2, ((view.fixed[1] - view.fixed[0]) * factor) / 2];
  zoom({ fixed: [middle - half, middle + half] });
}

function followDrags(node) {
  const time = (edge) => (typeof edge === "number" ? edge * 1000 : Date.parse(`${edge.replace(" ", "T")}Z`));
  node.on("plotly_relayout", (change) => {
    const edges = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (!edges.includes(undefined)) zoom({ fixed: edges.map(time), dragging: false });
  });
  node.on("plotly_doubleclick", () => zoom({ fixed: null, share: 1 }));
}

function draw(node, channel, rem) {
  const marks = channel.marks.filter(([time]) => !(time < channel.time[0]));
  const dated = (channel.time[0] ?? marks[0]?.[0]) >= FIRST_DATE_MS;
  const place = (time) => (dated ? new Date(time).toISOString().slice(0, -1) : time / 1000);
  const x = channel.time.map(place);
  const [start, end] = timeRange([...channel.time, ...marks.map((mark) => mark[0])]);
  const [bottom, top] = valueRange(channel, [start, end]);
  const [lowest, highest] = [0.06, 0.81].map((share) => bottom + share * (top - bottom)); // room for the label
  const inside = (value) => Math.min(Math.max(value ?? lowest, lowest), highest);
  const hints = (some) => ({ hovertext: some.map(([, value, kind]) => `${kind} ${value ?? ""}`), hoverinfo: "text" });
  const hint = { hovertemplate: "%{y:.6~g}" };
  const spots = (some) => ({ x: some.map(([time]) => place(time)), y: some.map(([, value]) => inside(value)), ...hints(some) });
  const moments = marks.filter(([, , kind]) => kind in MOMENTARY);
  const onsets = marks.filter(([, , kind]) => !(kind in MOMENTARY));
  const sides = labelSides(onsets, ((end - start) * 0.8 * rem) / node.clientWidth);
  const flagged = stretches(x.length, (i) => channel.flagged[i] || channel.flagged[i - 1]);
  const doubted = stretches(x.length, (i) => !channel.flagged[i] && (channel.suspect[i] || channel.suspect[i - 1]));
  const doubts = onsets.map(([, , kind]) => kind === "suspect");
  const banded = stretches(x.length, (i) => channel.low[i] !== null && channel.high[i] !== null);
  const traces = [
    { name: "flagged", ...areas(x, flagged, () => bottom, () => top, `${colour("flag")}38`) },
    { name: "suspect", ...areas(x, doubted, () => bottom, () => top, `${colour("doubt")}30`) },
    { name: "band", ...areas(x, banded, (i) => channel.low[i], (i) => channel.high[i], `${colour("band")}55`) },
    {
      name: "expected", // for the pointer alone
      ...hint,
      x,
      y: channel.low.map((low, i) => (low === null ? null : (low + channel.high[i]) / 2)),
      mode: "lines",
      line: { color: colour("band"), width: 0 },
    },
    { name: "raw", ...hint, x, y: channel.value, mode: "markers", marker: { color: colour("raw"), size: rem / 4 } },
    {
      name: "filtered",
      ...hint,
      x,
      y: channel.filtered,
      mode: "lines",
      line: { color: colour("filtered"), width: rem / 6 },
    },
    {
      name: "moments",
      ...spots(moments),
      mode: "markers",
      marker: { color: colour("moment"), size: rem * 0.55, symbol: moments.map(([, , kind]) => MOMENTARY[kind]) },
    },
    {
      name: "onsets",
      ...spots(onsets),
      text: onsets.map(([, , kind], i) => (sides[i] ? kind : " ")), // Plotly never refills an empty label
      mode: "markers+text",
      textposition: sides.map((side) => `${side ?? "top"} center`),
      cliponaxis: false,
      textfont: { color: colour("text"), size: rem },
      marker: {
        color: doubts.map((doubt) => colour(doubt ? "doubt" : "flag")),
        symbol: doubts.map((doubt) => (doubt ? "triangle-up" : "circle")),
        size: rem * 0.8,
      },
    },
  ];
  const axis = { gridcolor: colour("grid"), zeroline: false, nticks: 5, automargin: true };
  const timeAxis = dated ? { type: "date" } : { type: "linear", ticksuffix: " s" };
  const layout = {
    width: node.clientWidth,
    height: node.clientHeight,
    margin: { l: 3 * rem, r: rem / 2, t: rem / 4, b: 1.6 * rem },
    font: { color: colour("dim"), size: rem * 0.85, family: "system-ui, sans-serif" },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    xaxis: { ...axis, ...timeAxis, tickangle: 0, range: [place(start), place(end)] },
    yaxis: { ...axis, range: [bottom, top], exponentformat: "e", fixedrange: true },
    hovermode: "x unified",
    hoverlabel: { font: { color: colour("text") } },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger must scroll the page
  };
  const isNew = !node.data;
  Plotly.react(node, traces, layout, { displayModeBar: false, doubleClick: false, showTips: false });
  if (isNew) followDrags(node);
}

function newCard() {
  const parts = [element("h2", ""), element("strong", "kinds"), element("output", ""), element("span", "unit")];
  return element("section", "", element("header", "", ...parts), element("div", "plot"));
}

function showChannels(channels) {
  view.channels = channels;
  if (view.dragging) return; // redrawing would end the drag
  const plots = byId("plots");
  const ids = channels.map((channel) => channel.id);
  if (changed(plots, ids)) {
    for (const [id, card] of cards) {
      if (ids.includes(id)) continue;
      Plotly.purge(card.lastChild);
      cards.delete(id);
    }
    for (const id of ids) if (!cards.has(id)) cards.set(id, newCard());
    plots.replaceChildren(...ids.map((id) => cards.get(id)));
    plots.style.setProperty("--columns", ids.length > 4 ? 3 : Math.min(ids.length, 2) || 1);
    plots.style.setProperty("--height", ids.length > 6 ? "8rem" : ids.length > 2 ? "12rem" : "24rem");
  }
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  for (const channel of channels) {
    const card = cards.get(channel.id);
    if (!changed(card, [channel, view.share, view.fixed, card.clientWidth, card.clientHeight])) continue;
    const latest = channel.filtered.at(-1) ?? channel.value.at(-1);
    const texts = [channel.name, channel.standing.join(" "), figure(latest, valueRange(channel)), channel.unit];
    texts.forEach((text, i) => (card.firstChild.children[i].textContent = text));
    card.className = channel.level === "good" ? "" : channel.level;
    draw(card.lastChild, channel, rem);
  }
}

function verdict(device) {
  const trouble = [...(device.state === "offline" ? ["OFFLINE"] : []), ...device.standing, ...device.problems];
  if (device.missing) trouble.push(`${device.missing} events missing`);
  if (device.dropped) trouble.push(`${device.dropped} events dropped`);
  trouble.push(...device.suspects);
  if (!trouble.length) return device.state === "online" ? "OK" : "no status";
  return trouble.slice(0, 3).join(" · ") + (trouble.length > 3 ? ` · and ${trouble.length - 3} more` : "");
}

function showDevice(device) {
  const counters = ["readings", "backlog", "rejected"].filter((key) => device?.[key] != null);
  const heard = device?.heard > 1 ? [`heard ${device.heard} s ago`] : [];
  byId("banner").className = device?.level ?? "";
  byId("name").textContent = device?.name ?? "gaugewatch";
  byId("verdict").textContent = device ? verdict(device) : "waiting for the device";
  byId("counters").textContent = [...heard, ...counters.map((key) => `${key} ${device[key]}`), ...(device?.changes ?? [])].join(" · ");
  byId("hint").hidden = !device || device.sends_values || device.state === "offline";
  showChannels(device?.channels ?? []);
}

function show(state) {
  const { device, page_size: size } = state;
  // The order of devices changes with their troubles; the one on show must not.
  if (device && !location.hash) history.replaceState(null, "", `#${new URLSearchParams({ device: device.id })}`);
  byId("alarm").textContent = state.connected ? "" : `Not live: ${state.link}`;
  byId("summary").textContent = state.summary + (state.hidden ? ` (${state.hidden} not listed)` : "");
  const others = state.devices.filter((other) => state.devices.length > 1 || other.id !== device?.id);
  const tabs = others.map(({ id, name, level, state }) => {
    const sign = state === "offline" ? " (offline)" : ({ good: "", suspect: " (suspect)" }[level] ?? " ⚠");
    return [name + sign, level, { device: id }, id === device?.id];
  });
  fill("devices", tabs, link);
  const count = device?.total > size ? Math.ceil(device.total / size) : 0;
  const pages = Array.from({ length: count }, (_, page) => {
    const range = `${page * size + 1}–${Math.min(device.total, (page + 1) * size)}`;
    return [range, "", { device: device.id, page }, page === state.page];
  });
  fill("pages", pages, link);
  fill("notes", state.notes, (note) => element("li", "", note));
  fill("events", state.events, (event) => {
    const cells = [event.when, event.device, event.channel, event.text].map((text) => element("td", "", text));
    const look = event.kind === "suspect" ? "raised doubt" : "raised";
    return element("tr", event.state === "raised" ? look : "", ...cells);
  });
  showDevice(device);
}

async function poll() {
  const began = performance.now();
  try {
    const answer = await fetch(`state?${location.hash.slice(1)}`, { signal: AbortSignal.timeout(5000) });
    show(await answer.json());
  } catch (error) {
    byId("alarm").textContent = `Not live: gaugewatch does not answer (${error.message})`;
  }
  setTimeout(poll, Math.max(POLL_MS, performance.now() - began)); // a slow computer stays half idle
}

byId("closer").onclick = () => zoomBy(0.5);
byId("wider").onclick = () => zoomBy(2);
byId("all").onclick = () => zoom({ fixed: null, share: 1 });
byId("plots").addEventListener("pointerdown", () => (view.dragging = true));
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => setTimeout(() => (view.dragging = false)));
poll();
