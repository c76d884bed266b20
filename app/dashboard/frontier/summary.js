// The panel beside the chart: the chosen point's figures and weights, or the frontier's two ends.

import { NEGLIGIBLE_WEIGHT } from "../charts/series.js";
import { card, headlines } from "../components/layout.js";
import { notice } from "../components/states.js";
import { table } from "../components/table.js";
import { h } from "../core/dom.js";
import { count, percent } from "../core/format.js";

const WEIGHTS_SHOWN = 7;

function weightsTable(assets, weights) {
  const held = assets
    .filter((name) => Math.abs(weights[name]) >= NEGLIGIBLE_WEIGHT)
    .sort((a, b) => weights[b] - weights[a]);
  const largest = Math.max(...held.map((name) => Math.abs(weights[name])));
  const bar = (name) => {
    const style = { width: `${(100 * Math.abs(weights[name])) / largest}%` };
    const track = h("span.track", null, h("span.bar", { class: weights[name] < 0 && "short", style }));
    return h("span.weight", null, track, h("span.amount", null, percent(weights[name], 2)));
  };
  const columns = [
    { title: `${held.length} of ${count(assets.length, "asset")}`, cell: (name) => name },
    { title: "Weight now", cell: bar },
  ];
  return table("Weights", columns, held, { pageSize: WEIGHTS_SHOWN });
}

/** Stated only where both plans show the same return, and the gain is well beyond the error of the figures. */
function gainOverFixedMix(point, formatReturn) {
  const mix = point.fixed_mix;
  if (mix?.status !== "optimal" || formatReturn(mix.worst_case_return) !== formatReturn(point.worst_case_return))
    return null;
  const saved = mix.worst_case_risk - point.worst_case_risk;
  const clear = saved > Math.max(0.001 * mix.worst_case_risk, 3 * (point.accuracy?.risk_error ?? 0), 1e-6);
  return (
    clear &&
    notice("info", `${percent(saved / mix.worst_case_risk, 1)} less risk`, "than the fixed mix with the same return.")
  );
}

export function pointSummary({ result, words, formatReturn, formatRisk }, point) {
  const title = `Point ${point.number}`;
  if (point.status !== "optimal")
    return card(title, null, notice("warning", `This point is ${point.status}`, point.detail));
  const error = (value, format) => (value && format(value) !== format(0) ? `, ± ${format(value)}` : "");
  return card(
    title,
    null,
    headlines([
      [
        words.return,
        formatReturn(point.worst_case_return),
        `over ${words.horizon}${error(point.accuracy?.return_error, formatReturn)}`,
      ],
      [
        words.risk,
        formatRisk(point.worst_case_risk),
        `over ${words.horizon}${error(point.accuracy?.risk_error, formatRisk)}`,
      ],
    ]),
    gainOverFixedMix(point, formatReturn),
    point.detail && h("p.hint", null, point.detail),
    weightsTable(result.assets, point.weights),
  );
}

export function rangeSummary({ result: { range }, points, words, formatReturn, formatRisk }) {
  const end = (name, gain, risk) => [name, formatReturn(gain), `at a risk of ${formatRisk(risk)}`];
  return card(
    "What is within reach",
    `${words.return} over ${words.horizon}.`,
    headlines([
      end("Safest plan", range.min_return, range.min_risk),
      end("Boldest plan", range.max_return, range.max_risk),
    ]),
    points.length > 0 &&
      notice(
        "info",
        "Choose a point",
        "Click the chart or move the slider to see a plan's weights, its outcomes and its trades. Hide a series in the legend to see the others closer.",
      ),
  );
}
