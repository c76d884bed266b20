// Weights against the gain or loss so far.

import { percent, shortPercent, signedPercent } from "../core/format.js";
import { axis, figure, sharedTooltip } from "./figure.js";
import { lineStyle } from "./palette.js";
import { weightSeries } from "./series.js";

/** `rows[i]` are the weights after the gain `gains[i]`. */
export function reactionChart({ assets, rows, gains, span }) {
  const datasets = weightSeries(assets, rows).map(({ name, values, style }) => ({
    label: name,
    data: values.map((y, index) => ({ x: gains[index], y })),
    ...lineStyle(style),
  }));
  const title = ([item]) => `After ${signedPercent(item.parsed.x)} over ${span}`;
  return figure(`Weights after gains and losses over ${span}`, {
    type: "line",
    data: { datasets },
    options: {
      ...sharedTooltip((weight) => percent(weight, 1), { callbacks: { title } }),
      scales: {
        x: axis(`The portfolio's gain or loss over ${span}`, shortPercent),
        y: axis("Share of wealth after trading", shortPercent, { beginAtZero: true }),
      },
    },
  });
}
