// Says on a stream's pages that it is muted.

import { h } from "../dom.js";
import { clock } from "../format.js";

/** The daemon's rule for patterns: `*` is any text, and `?` any one character. */
function matches(pattern, name) {
  const letters = [...name];
  // Which beginnings of the name fit so far. A regular expression could take exponential time.
  let fits = [true, ...letters.map(() => false)];
  for (const sign of pattern) {
    const first = fits.indexOf(true);
    if (first < 0) return false;
    const step = (at) => at > 0 && fits[at - 1] && (sign === "?" || sign === letters[at - 1]);
    fits = fits.map((_, at) => (sign === "*" ? at >= first : step(at)));
  }
  return fits.at(-1);
}

export function mutedNote(name, { mutes }) {
  const ends = mutes.filter((mute) => matches(mute.match, name)).map((mute) => mute.until);
  const until = ends.sort().at(-1);
  return until && h("a", { href: "#/health" }, `muted until ${clock(until)}`);
}
