// A solved frontier, with the words and formats that all its cards share.

import { capitalised, count, horizon, percentFor } from "../core/format.js";

export function frontierModel({ id, request, result }) {
  // Numbered from 0, so that "point 11" is the same portfolio here, in the CSV and in a policy id.
  const all = result.points.map((point, number) => ({ ...point, number }));
  // Targets come in any order, but a curve needs them by return.
  const points = all
    .filter(({ status }) => status === "optimal")
    .sort((a, b) => a.worst_case_return - b.worst_case_return);
  const robust = (request.ambiguity?.type ?? "none") !== "none";
  const [gain, risk] = request.benchmark ? ["excess return", "tracking error"] : ["return", "risk"];
  const words = {
    frontier: result.periods > 1 ? "Dynamic frontier" : robust ? "Robust frontier" : "Frontier",
    return: `${robust ? "Worst-case" : "Expected"} ${gain}`,
    risk: robust ? `Worst-case ${risk}` : capitalised(risk),
    period: result.period ?? "period",
    horizon: horizon(result),
  };
  return {
    id,
    request,
    result,
    all,
    points,
    robust,
    words,
    formatReturn: percentFor(points.map((point) => point.worst_case_return)),
    formatRisk: percentFor(points.map((point) => point.worst_case_risk)),
  };
}

/** An object by asset name as a list in the order of `assets`: JavaScript moves names such as "7203" to the front. */
export const inOrder = (byName, assets) => assets.map((name) => byName[name]);

/** Table columns for a return and a risk that `figures(row)` gives. */
export const figureColumns = ({ words, formatReturn, formatRisk }, titles, figures) =>
  [formatReturn, formatRisk].map((format, index) => ({
    title: titles[index],
    unit: `over ${words.horizon}`,
    cell: (row) => format(figures(row)[index]),
  }));

export const worstCaseColumns = (frontier, plan = (row) => row) =>
  figureColumns(frontier, [frontier.words.return, frontier.words.risk], (row) => [
    plan(row).worst_case_return,
    plan(row).worst_case_risk,
  ]);

/** The trading dates after the first, as choices. */
export const laterDates = ({ result, words }) =>
  Object.fromEntries(
    Array.from({ length: result.periods - 1 }, (_, index) => [index + 1, `After ${count(index + 1, words.period)}`]),
  );
