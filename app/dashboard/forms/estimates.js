// How moments are estimated from a data set.

import { capitalised, PERIOD_OF } from "../core/format.js";

export const ESTIMATORS = {
  auto: "Automatic",
  sample: "Sample",
  ledoit_wolf: "Ledoit-Wolf",
  ewma: "Exponentially weighted",
};

/** The frequencies that a data set of frequency `finest` can be resampled to. */
export function frequencies(finest) {
  const all = Object.keys(PERIOD_OF);
  return Object.fromEntries(all.slice(Math.max(all.indexOf(finest), 0)).map((name) => [name, capitalised(name)]));
}

/** `inherited` names the choice of no estimator, where there is one to fall back on. */
export function estimatorFields(owner, fields, redraw, inherited) {
  const changed = () => {
    owner.half_life = null;
    redraw();
  };
  return [
    fields.select("estimator", "Estimator", {
      choices: { ...(inherited && { "": inherited }), ...ESTIMATORS },
      changed,
    }),
    owner.estimator === "ewma" &&
      fields.number("half_life", "Half-life", { unit: "periods", placeholder: "Automatic" }),
  ];
}
