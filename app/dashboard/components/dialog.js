// Modal dialogs. The browser traps the focus and closes them on Escape.

import { h } from "../core/dom.js";
import { button } from "./layout.js";

/** Resolves to true if the user chose `accept`. Without `accept` the dialog only informs. */
export function dialog(title, content, accept) {
  const element = h("dialog", { "aria-label": title });
  const actions = h(
    "div.actions",
    null,
    button(accept ? "Cancel" : "Close", () => element.close()),
    accept && h("button.button.primary", { value: "accept" }, accept),
  );
  element.append(h("form", { method: "dialog" }, h("h2", null, title), content, actions));
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => {
    element.addEventListener("close", () => {
      element.remove();
      resolve(element.returnValue === "accept");
    });
  });
}
