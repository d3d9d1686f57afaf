// What a person can do: each asks in a dialog, tells the daemon, and refreshes the page.

import { get, send, setToken, stored, streamPath } from "./api.js";
import { h, patch } from "./dom.js";
import { notify, refresh, sentence } from "./page.js";
import { button } from "./widgets.js";

const SIGNATURE = "qcmonitor.name";
const MUTES = { "1h": "1 hour", "8h": "8 hours", "1d": "1 day", "7d": "7 days" };

const field = (label, control) => h("label.field", label, control);

/** A form that stays, with the reason, if `submit` throws. */
function form(fields, verb, submit, ...otherButtons) {
  const problem = h("p.problem", { role: "alert" });
  const confirm = h("button.primary", verb);
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      refresh();
    } catch (error) {
      patch(problem, sentence(error.message));
    }
    confirm.disabled = false;
  }
  return h("form", { onsubmit }, fields, problem, h("div.actions", confirm, otherButtons));
}

function dialog(title, makeForm) {
  const element = h("dialog", { "aria-label": title }, h("h2", title));
  const close = () => element.close();
  element.append(makeForm(close, button("Cancel", close)));
  element.onclose = () => element.remove();
  document.body.append(element);
  element.showModal();
}

function ask(title, fields, verb, done, submit) {
  dialog(title, (close, cancel) => {
    async function finish(values) {
      await submit(values);
      if ("by" in values) stored.set(SIGNATURE, values.by);
      close();
      notify(done);
    }
    return form(fields, verb, finish, cancel);
  });
}

const signature = () => [
  field(
    "Your name (optional)",
    h("input", { name: "by", maxlength: 200, value: stored.get(SIGNATURE) }),
  ),
  field("Note (optional)", h("input", { name: "note", maxlength: 2000, autocomplete: "off" })),
];

export function signInForm(scope, close = () => {}, cancel = null) {
  const token = {
    name: "token",
    type: "password",
    required: true,
    autocomplete: "current-password",
  };
  const fields = [
    h(
      "p",
      scope === "admin" ? "This needs the admin token." : "Enter the daemon's read or admin token.",
    ),
    field("Token", h("input", token)),
    h(
      "label.check",
      h("input", { type: "checkbox", name: "lasting" }),
      "Stay signed in on this device",
    ),
  ];
  async function submit({ token, lasting }) {
    const { scopes } = await get("status", {}, { token: token.trim() }).catch((error) => {
      if (error.status === 403) return { scopes: [] };
      throw error.status === 401 ? new Error("the daemon does not know that token") : error;
    });
    if (!scopes.includes(scope)) throw new Error(`that is not the ${scope} token`);
    setToken(token.trim(), Boolean(lasting));
    close();
  }
  return form(fields, "Sign in", submit, cancel);
}

/** A button for an action, which first asks for the admin token if that is lacking. */
export function adminButton(status, label, action, attributes) {
  function signInFirst() {
    dialog("Sign in", (close, cancel) => signInForm("admin", () => (close(), action()), cancel));
  }
  return button(label, status.scopes.includes("admin") ? action : signInFirst, attributes);
}

export function acknowledge({ incident }) {
  const fields = [
    h("p", "Tells others that someone is on it. The incident stays open."),
    signature(),
  ];
  ask("Acknowledge this incident", fields, "Acknowledge", "Acknowledged.", (values) =>
    send("POST", `incidents/${incident}/acknowledge`, values),
  );
}

export function mute(name) {
  const options = Object.entries(MUTES).map(([value, label]) => h("option", { value }, label));
  const fields = [
    h("p", "New incidents are still recorded and shown here, but are not sent to sinks."),
    field(
      "Streams (* is any text, ? any character)",
      h("input", { name: "match", required: true, value: name }),
    ),
    field("For", h("select", { name: "duration" }, options)),
    signature(),
  ];
  ask("Mute", fields, "Mute", "Muted.", (values) => send("POST", "mutes", values));
}

export function accept(name) {
  const text =
    "Closes the stream's open incidents, and takes its present behaviour as the baseline.";
  ask("Accept as the new normal", h("p", text), "Accept", "Accepted as the new normal.", () =>
    send("POST", `${streamPath(name)}/accept`),
  );
}

export function relearn(name) {
  const text = "Closes the stream's open incidents, and learns a baseline from its next readings.";
  ask("Learn again", h("p", text), "Learn again", "The stream is learning again.", () =>
    send("POST", `${streamPath(name)}/relearn`),
  );
}

/** Does something that needs no question, and says how it went. */
export async function perform(work, done) {
  notify(
    await work.then(
      () => done,
      (error) => sentence(error.message),
    ),
  );
  refresh();
}
