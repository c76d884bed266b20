// Asking for the API key.

import { announce, h } from "../core/dom.js";
import { apiKey, forgetKey, storeKey } from "../core/key.js";
import { field, textInput, tickField } from "../forms/fields.js";
import { dialog } from "./dialog.js";
import { button } from "./layout.js";
import { notice } from "./states.js";

async function ask(wasWrong) {
  const entry = { key: null, keep: false };
  // A header can carry only these characters.
  const input = textInput(entry, "key", { type: "password", required: true, pattern: "\\s*[ -~]+\\s*" });
  const forget = ({ target }) => {
    forgetKey();
    target.closest("dialog").close();
    announce("The key is forgotten.");
  };
  const content = [
    wasWrong && notice("error", "The service did not accept that key."),
    field("API key", input, { hint: "Whoever runs the service sets its keys. It is sent to this service alone." }),
    tickField("Keep it in this browser after the tab is closed", entry, "keep"),
    apiKey() && h("div", null, button("Forget the stored key", forget)),
  ];
  const accepted = await dialog("Use an API key", content, "Use this key");
  if (accepted) storeKey(entry.key.trim(), entry);
  return accepted;
}

let asking = null;

/** Resolves to true if a key was given. Calls that were refused together share one dialog. */
export const askForKey = (wasWrong) => (asking ??= ask(wasWrong).finally(() => (asking = null)));
