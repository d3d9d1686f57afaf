// A run chart is laid out by reading, as the rules see it. These label that axis with times.

import { wallClock, whole, zoneOffset } from "./format.js";

const DAY = 86400;
const ROUND_SECONDS = [
  ...[0.001, 0.005, 0.02, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * 3600),
  ...[1, 2, 7, 14, 28, 91, 364, 3640, 36400].map((days) => days * DAY),
];

/** Returns at most `room` ticks as {at, label}, at round times if the readings have times. */
export function axisTicks(chart, from, to, room) {
  const timed = [];
  for (const [at, index] of chart.stamped ? chart.index.entries() : []) {
    const time = chart.time[at];
    const rises = time != null && !(time <= timed.at(-1)?.time);
    if (rises && index + chart.count[at] > from && index <= to) timed.push({ index, time });
  }
  const ticks = timed.length > 1 ? timeTicks(timed, (to - from) / room / 1.3, room) : [];
  const inside = ticks.filter(({ at }) => at >= from);
  return inside.length ? inside : readingTicks(from, to, room);
}

function readingTicks(from, to, room) {
  const least = Math.max((to - from) / room, 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least);
  const ticks = [];
  for (let at = Math.ceil(from / step) * step; at <= to; at += step) {
    ticks.push({ at, label: ticks.length ? whole(at) : `${whole(Math.abs(at))}\nreading` });
  }
  return ticks;
}

function timeTicks(timed, leastGap, room) {
  // The median pace, so that a weekend's gap does not thin the ticks of the days around it.
  const paces = timed
    .slice(1)
    .map((b, at) => (b.time - timed[at].time) / (b.index - timed[at].index));
  const pace = paces.sort((a, b) => a - b)[paces.length >> 1];
  const least = (pace * (timed.at(-1).index - timed[0].index)) / room / 1000;
  const step = 1000 * (ROUND_SECONDS.find((seconds) => seconds >= least) ?? ROUND_SECONDS.at(-1));
  const ticks = [];
  let due = nextRound(timed[0].time, step);
  for (let place = 1; place < timed.length; place++) {
    const [before, after] = [timed[place - 1], timed[place]];
    if (after.time < due) continue;
    const gap = after.time - before.time;
    const at = before.index + ((due - before.time) / gap) * (after.index - before.index);
    const tick = gap > 2 * step ? { at: after.index, time: after.time } : { at, time: due };
    if (!(tick.at - ticks.at(-1)?.at < leastGap)) ticks.push(tick);
    due = nextRound(after.time + 1, step);
  }
  return labelled(ticks, step / 1000);
}

function nextRound(time, step) {
  const offset = zoneOffset(time);
  return Math.ceil((time + offset) / step) * step - offset;
}

function labelled(ticks, seconds) {
  let lastDate;
  return ticks.map(({ at, time }) => {
    const [date, hour] = wallClock(time).split(" ");
    const shown = hour.slice(0, seconds >= 60 ? 5 : seconds >= 1 ? 8 : 12);
    const label = seconds >= DAY ? date : date === lastDate ? shown : `${shown}\n${date}`;
    lastDate = date;
    return { at, label };
  });
}
