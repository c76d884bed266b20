// The spread of wealth over the dates of a plan.

import { percent, shortPercent } from "../core/format.js";
import { axis, figure, labelAxis, sharedTooltip } from "./figure.js";
import { lineStyle, styleAt } from "./palette.js";

const BANDS = [
  { label: "Middle half of paths", low: "0.25", high: "0.75", color: "#8fc1dd" },
  { label: "9 in 10 paths", low: "0.05", high: "0.95", color: "#d7e9f3" },
];

/** `quantiles` maps a probability to the wealth on each date, from 1. */
export function fanChart(quantiles, period) {
  const line = (probability, more) => ({ data: quantiles[probability], probability: Number(probability), ...more });
  const edge = { pointRadius: 0, pointHoverRadius: 0, borderWidth: 0 };
  const datasets = [
    line("0.5", { label: "Median", ...lineStyle(styleAt(0)) }),
    ...BANDS.flatMap(({ label, low, high, color }) => [
      line(high, { ...edge, label, backgroundColor: color, fill: "+1" }),
      line(low, { ...edge, backgroundColor: color, unlisted: true }),
    ]),
  ];
  const tooltip = {
    itemSort: (a, b) => b.dataset.probability - a.dataset.probability,
    callbacks: {
      title: ([item]) => `After ${period} ${item.label}`,
      label: ({ dataset, raw }) => `${shortPercent(dataset.probability)} of paths are below ${percent(raw, 1)}`,
    },
  };
  const [low, middle, high] = ["0.05", "0.5", "0.95"].map((probability) => percent(quantiles[probability].at(-1), 1));
  return figure(`Wealth ends at a median of ${middle}, and between ${low} and ${high} on 9 in 10 paths.`, {
    type: "line",
    data: { labels: quantiles["0.5"].map((_, date) => String(date)), datasets },
    options: {
      ...sharedTooltip(percent, tooltip),
      scales: { x: labelAxis(`Time from now, in ${period}s`), y: axis("Wealth, % of the start", shortPercent) },
    },
  });
}
