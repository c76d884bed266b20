// Percentages over calendar dates.

import { percent, shortPercent } from "../core/format.js";
import { axis, figure, labelAxis, sharedTooltip } from "./figure.js";
import { lineStyle } from "./palette.js";

// Over a wider ratio of highest to lowest, a linear scale flattens all but the last years.
const WIDEST_LINEAR_RATIO = 10;

function valueAxis(title, series) {
  const values = series
    .flatMap((one) => one.values)
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  if (!(values[0] > 0 && values.at(-1) > WIDEST_LINEAR_RATIO * values[0])) return axis(title, shortPercent);
  const roundOnly = (scale) =>
    (scale.ticks = scale.ticks.filter(({ value }) => /^[125]\.0e/.test(value.toExponential(1))));
  return axis(`${title} (log scale)`, shortPercent, { type: "logarithmic", afterBuildTicks: roundOnly });
}

/** `series` are {name, values, style}. */
export function timeline({ title, dates, series }) {
  const datasets = series.map(({ name, values, style }) => ({
    label: name,
    data: values,
    ...lineStyle(style),
    borderWidth: 1.75,
  }));
  return figure(`${title}, from ${dates[0]} to ${dates.at(-1)}`, {
    type: "line",
    data: { labels: dates, datasets },
    options: {
      ...sharedTooltip((value) => percent(value, 1)),
      scales: { x: labelAxis(), y: valueAxis(title, series) },
    },
  });
}
