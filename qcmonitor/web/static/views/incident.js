// One incident: what changed, since when, by how much and on what evidence.

import { accept, acknowledge, adminButton, mute } from "../actions.js";
import { get, orNone } from "../api.js";
import { RunChart, rangeAround } from "../chart.js";
import { h, hosting } from "../dom.js";
import { clock, kindName } from "../format.js";
import { refresh, streamLink } from "../page.js";
import { evidence, progress, timeline } from "../panels.js";
import { card, facts, incidentBadge, streamName } from "../widgets.js";
import { ago, seenAt } from "./lists.js";
import { mutedNote } from "./muted.js";
import { loadStream } from "./stream.js";

export function incidentView({ name: id }) {
  const around = {};
  const runChart = new RunChart({
    presets: { "This incident": around, All: {} },
    focus: id,
    onRange: refresh,
  });
  return {
    title: "Incident",
    close: () => runChart.destroy(),
    async load() {
      const incident = await orNone(get(`incidents/${encodeURIComponent(id)}`));
      if (!incident) return [];
      Object.assign(around, rangeAround(incident));
      return Promise.all([incident, loadStream(incident.stream, runChart.range), get("mutes")]);
    },
    render([incident, [stream, chart] = [], mutes], status) {
      if (!incident) {
        return [
          h("h1", "No such incident"),
          h("p", "It may be older than the history that the daemon keeps."),
        ];
      }
      this.title = `${kindName(incident.kind)}: ${incident.stream}`;
      const held = stream && chart && holds(chart, incident);
      if (held) runChart.show(chart, stream);
      return [
        heading(incident, mutes, status),
        h(`p.callout${incident.resolution ? ".over" : ""}`, incident.firing.message),
        h(
          "section.card",
          held ? hosting(runChart.element) : h("p.muted", "Its readings are no longer kept."),
        ),
        h("div.columns", course(incident, stream), record(incident)),
      ];
    },
  };
}

function holds(chart, { incident, resolution }) {
  return (
    chart.spans.some((span) => span.incident === incident) && !(resolution?.index < chart.held[0])
  );
}

function heading(incident, mutes, status) {
  const { stream, kind, resolution, acknowledged } = incident;
  const acceptable = !resolution && kind !== "silent" && kind !== "out_of_spec";
  return h(
    "div.title",
    h(
      "div",
      h("h1", kindName(kind)),
      h(
        "p.summary",
        incidentBadge(incident),
        h("a", { href: streamLink(stream) }, streamName(stream)),
        h("span", `seen ${ago(seenAt(incident), status)}`),
        mutedNote(stream, mutes),
      ),
    ),
    h(
      "div.actions",
      !acknowledged &&
        adminButton(status, "Acknowledge", () => acknowledge(incident), { class: "primary" }),
      acceptable && adminButton(status, "Accept as new normal", () => accept(stream)),
      adminButton(status, "Mute", () => mute(stream)),
    ),
  );
}

function course(incident, stream) {
  const { firing, resolution } = incident;
  const now = !resolution && stream;
  return card(
    "What happened",
    facts(
      ...timeline(incident),
      ["Outcome", resolution?.message],
      now && firing.budgeted && ["Now", progress(now)],
      now && ["Forecast", now.forecast?.description],
      ["Evidence", evidence(firing)],
    ),
  );
}

function record({ incident, severity, opened_at, resolved_at, muted, acknowledged }) {
  const by = acknowledged?.by && [" by ", h("bdi", acknowledged.by)];
  return card(
    "Record",
    facts(
      ["Opened", clock(opened_at)],
      ["Acknowledged", acknowledged ? [clock(acknowledged.at), by] : "No"],
      ["Note", acknowledged?.note],
      ["Closed", resolved_at && clock(resolved_at)],
      ["Severity", severity],
      muted && ["Muted", "It was not sent to sinks."],
      ["Id", h("code", incident)],
    ),
  );
}
