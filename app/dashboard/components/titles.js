// Names for stored things, from the few facts that a list has.

import { count, horizon, PERIOD_OF, shortened } from "../core/format.js";

const MOST_NAMES = 4;
const AMBIGUITY = {
  none: "no model risk",
  budget: "budget of errors",
  rivals: "rival models",
  box: "box of errors",
  ellipsoid: "ellipsoid of errors",
  wasserstein: "Wasserstein ball",
};

function names(first, total) {
  const shown = first.slice(0, total === MOST_NAMES + 1 ? total : MOST_NAMES).map((name) => shortened(name, 32));
  return shown.join(", ") + (total > shown.length ? ` and ${total - shown.length} more` : "");
}

const line = (...parts) => parts.filter(Boolean).join(" · ");

export const TITLES = {
  frontiers: ({ summary }) => ({
    title: names(summary.first_assets, summary.assets),
    subtitle: line(
      count(summary.assets, "asset"),
      horizon(summary),
      AMBIGUITY[summary.ambiguity],
      count(summary.points, "point"),
    ),
  }),
  backtests: ({ summary }) => ({
    title: names(summary.strategies, summary.strategies.length),
    subtitle: line(
      `${summary.start} to ${summary.end}`,
      summary.frequency,
      `window of ${count(summary.window, PERIOD_OF[summary.frequency])}`,
    ),
  }),
  datasets: ({ name, assets, frequency, kind, start, end }) => ({
    title: name ?? names(assets, assets.length),
    subtitle: line(count(assets.length, "asset"), `${frequency} ${kind}`, `${start} to ${end}`),
  }),
};
