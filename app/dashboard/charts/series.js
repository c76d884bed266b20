// Many assets as few series.

import { count } from "../core/format.js";
import { sum } from "../core/numbers.js";
import { NEUTRAL, STYLE_COUNT, styleAt } from "./palette.js";

export const NEGLIGIBLE_WEIGHT = 5e-5;

/**
 * One series for each of the assets held most in `rows` ([row][asset] weights), and one for the rest together.
 * In a small market an asset has the same style in every chart.
 */
export function weightSeries(assets, rows) {
  const held = assets
    .map((name, index) => ({ name, index, values: rows.map((row) => row[index]) }))
    .filter(({ values }) => values.some((weight) => Math.abs(weight) >= NEGLIGIBLE_WEIGHT));
  if (assets.length <= STYLE_COUNT) return held.map((one) => ({ ...one, style: styleAt(one.index) }));
  const ranked = held.map((one) => ({ ...one, size: sum(one.values.map(Math.abs)) })).sort((a, b) => b.size - a.size);
  const series = ranked.slice(0, STYLE_COUNT).map((one, rank) => ({ ...one, style: styleAt(rank) }));
  const rest = ranked.slice(STYLE_COUNT);
  if (rest.length) {
    const values = rows.map((_, row) => sum(rest.map((one) => one.values[row])));
    series.push({ name: rest.length > 1 ? count(rest.length, "other asset") : rest[0].name, values, style: NEUTRAL });
  }
  return series;
}
