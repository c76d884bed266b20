// The fan chart of one point, from a simulation of its policy.

import { fanChart } from "../charts/fan.js";
import { card } from "../components/layout.js";
import { later, warnings } from "../components/states.js";
import { post } from "../core/api.js";
import { h } from "../core/dom.js";
import { number, percent } from "../core/format.js";
import { region } from "../core/region.js";
import { field, select } from "../forms/fields.js";
import { modelName, modelRole } from "./model-names.js";

function outcome({ words, formatReturn, formatRisk, request }, simulation, model) {
  const figures = `a return of ${formatReturn(model.expected_return)} ± ${formatReturn(model.return_error)} and a risk of ${formatRisk(model.risk)}`;
  const basis = request.benchmark ? ", against the benchmark" : "";
  const released =
    model.mean_released_cash >= 5e-5 &&
    ` Another ${percent(model.mean_released_cash)} is released as cash, on average.`;
  return [
    fanChart(model.wealth_by_date, words.period),
    h(
      "p.hint",
      null,
      `${number(simulation.paths)} fresh paths gave ${figures} over ${words.horizon}${basis}.`,
      released,
    ),
  ];
}

export function outcomesCard(frontier, point, { choices, settled, signal }) {
  const load = async () => {
    await settled;
    const simulation = await post(`policies/${point.policy_id}/simulate`, {}, { signal });
    const { models } = simulation;
    const label = (name) => [modelName(frontier, name), modelRole(point, name)].filter(Boolean).join(" · ");
    const names = Object.fromEntries(models.map(({ name }, index) => [index + 1, label(name)]));
    const worst =
      Math.max(
        models.findIndex(({ name }) => name === point.worst_return_model),
        0,
      ) + 1;
    const chosen = { model: Object.hasOwn(names, choices.model) ? choices.model : worst };
    const chart = region(() => outcome(frontier, simulation, models[chosen.model - 1]));
    const changed = () => {
      choices.set(chosen);
      chart.redraw();
    };
    const picker = models.length > 1 && field("If the true model is", select(chosen, "model", names, changed));
    return h("div.stack", null, picker, chart, warnings(simulation.warnings));
  };
  return card("Wealth", "Where following this plan may lead.", h("div.chart-space", null, later(load, "Simulating…")));
}
