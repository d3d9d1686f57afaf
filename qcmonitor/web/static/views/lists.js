// What the lists of streams and of incidents share.

import { h } from "../dom.js";
import { clock, duration, kindName, secondsBetween } from "../format.js";
import { incidentLink, keepQuery, refresh, streamLink } from "../page.js";
import { button, incidentBadge, streamName, table } from "../widgets.js";

const TYPING_PAUSE = 200;

/** A list's filters, which live in the address, and the page that it is on. */
export class Filters {
  constructor(query, names) {
    this.values = Object.fromEntries(names.map((name) => [name, query[name] ?? ""]));
    this.cursors = [];
  }

  get query() {
    return { ...this.values, cursor: this.cursors.at(-1) };
  }

  set(name, value, pause = 0) {
    this.values[name] = value;
    this.cursors = [];
    keepQuery(this.values);
    clearTimeout(this.timer);
    this.timer = setTimeout(refresh, pause);
  }

  search(name, label) {
    const oninput = (event) => this.set(name, event.target.value, TYPING_PAUSE);
    const value = this.values[name];
    return h("input", { type: "search", "aria-label": label, placeholder: label, value, oninput });
  }

  select(name, label, choices) {
    const option = ([value, text]) =>
      h("option", { value, selected: value === this.values[name] }, text);
    const onchange = (event) => this.set(name, event.target.value);
    return h("select", { "aria-label": label, onchange }, Object.entries(choices).map(option));
  }

  pager(next, text) {
    if (next == null && !this.cursors.length) return null;
    return h(
      "div.pager",
      h("span.muted", text),
      button("Previous", () => (this.cursors.pop(), refresh()), { disabled: !this.cursors.length }),
      button("Next", () => (this.cursors.push(next), refresh()), { disabled: next == null }),
    );
  }
}

export const seenAt = (incident) => incident.firing.time ?? incident.opened_at;

export function ago(time, status) {
  const seconds = secondsBetween(time, status.time);
  if (seconds < -60) return clock(time);
  return seconds < 5 ? "just now" : `${duration(Math.round(seconds))} ago`;
}

// Silence and a broken limit are facts, so the false-alarm budget has no bearing on them.
const isOptIn = ({ budgeted, kind }) => !budgeted && kind !== "silent" && kind !== "out_of_spec";

export function incidentTable(incidents, { withStream = true, when = clock } = {}) {
  const what = (each) => [
    h("a", { href: incidentLink(each.incident) }, kindName(each.kind)),
    each.severity !== "warning" && h("span.tag", each.severity),
    isOptIn(each.firing) && h("span.tag", "outside the budget"),
    each.muted && h("span.tag", "muted"),
  ];
  const stream = (each) => h("a.quiet", { href: streamLink(each.stream) }, streamName(each.stream));
  const columns = [
    ["State", ".state", incidentBadge],
    ["Incident", ".what", what],
    withStream && ["Stream", ".stream", stream],
    ["What was seen", ".message", (each) => each.firing.message],
    ["Seen", ".when", (each) => when(seenAt(each))],
  ];
  return table(".incidents", columns.filter(Boolean), incidents);
}
