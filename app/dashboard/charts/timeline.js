// Lines over calendar dates.

import { axis, figure, labelAxis, sharedTooltip } from "./figure.js";
import { lineStyle } from "./palette.js";

/** `series` are {name, values, style}. `formats` has one format for the `axis` and one for the `tooltip`. */
export function timeline({ title, dates, series, formats, scale }) {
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
      ...sharedTooltip(formats.tooltip),
      normalized: true,
      scales: { x: labelAxis(), y: axis(title, formats.axis, scale) },
    },
  });
}
