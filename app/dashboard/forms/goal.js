// What to compute: the horizon, the points of the frontier, and the method.

import { fieldGroup, fieldRow, fieldsOf, tickField } from "./fields.js";
import { readNumber, writeNumber } from "./numbers.js";
import { stated } from "./per-asset.js";

const PERCENT = { percent: true };
const KINDS = { points: "Even steps", target_returns: "Target returns", target_risks: "Target risks" };
const METHODS = { auto: "Automatic", tree: "Scenario tree", feedback: "Feedback on wealth" };
const OBJECTIVES = { exact: "True variance", bound: "Upper bound on it" };

export function targetsDraft(frontier) {
  const kind = Object.keys(KINDS).find((name) => frontier?.[name] != null) ?? "points";
  const targets = kind === "points" ? null : frontier[kind].map((value) => writeNumber(value, PERCENT)).join(" ");
  return { kind, points: frontier?.points ?? 20, targets };
}

/** "4,5" stays one word, which the service refuses: it might mean 4.5. */
export function targetsRequest({ kind, points, targets }) {
  if (kind === "points") return stated({ points });
  const words = (targets ?? "")
    .replaceAll("%", " ")
    .split(/[,;]?\s+|;/)
    .filter(Boolean);
  return { [kind]: words.map((word) => readNumber(word, PERCENT)) };
}

export const methodRequest = (method) => (method.type === "tree" ? stated(method) : { type: method.type });

export function methodFields(method, base, redraw) {
  const fields = fieldsOf(method, base);
  return [
    fields.select("type", "Method", { choices: METHODS, changed: redraw, loc: base }),
    method.type === "tree" && [
      fields.select("objective", "Minimise", { choices: OBJECTIVES }),
      fields.number("refinement", "Refinement", { placeholder: "Automatic" }),
    ],
  ];
}

export function goalFields(draft, period, redraw) {
  const fields = fieldsOf(draft.frontier, ["frontier"]);
  const { kind } = draft.frontier;
  const list = { loc: ["frontier", kind], unit: "% over the horizon", hint: "With spaces between them.", wide: true };
  return fieldGroup(
    [["frontier"]],
    fieldRow(
      fieldsOf(draft, []).number("periods", "Horizon", {
        unit: `${period}s`,
        hint: `The plan may trade once a ${period}.`,
      }),
      fields.select("kind", "Compute", { choices: KINDS, changed: redraw }),
      kind === "points" ? fields.number("points", "Points") : fields.text("targets", KINDS[kind], list),
      methodFields(draft.method, ["method"], redraw),
    ),
    tickField("Compare with the Markowitz portfolios and the single assets", draft, "compare"),
  );
}
