// The form of a frontier request.

import { card } from "../components/layout.js";
import { ambiguityDraft, ambiguityFields, ambiguityRequest } from "./ambiguity.js";
import { assetTable, heldColumn, nameColumn } from "./asset-table.js";
import { costColumns, costFields, costsDraft, costsRequest } from "./costs.js";
import { fieldGroup, fieldRow } from "./fields.js";
import { goalFields, methodRequest, targetsDraft, targetsRequest } from "./goal.js";
import { limitColumns, limitFields, limitsDraft, limitsRequest } from "./limits.js";
import { marketFields, periodOf } from "./market.js";
import { matricesRequest, momentsDraft } from "./moments.js";
import { assetChoice, assetsInUse, draftAssets, readers, stated, writers } from "./per-asset.js";

function toDraft(request, dataset) {
  const { market } = request;
  const assets = draftAssets((dataset ?? market).assets, market);
  const read = readers(market.assets ?? dataset.assets, assets);
  return {
    dataset,
    assets,
    nextId: assets.length,
    rest: request,
    market: dataset ? market : { ...market, ...momentsDraft(market, read) },
    ambiguity: ambiguityDraft(request.ambiguity, read, Boolean(dataset)),
    periods: request.periods ?? 1,
    holdings: read.column(request.holdings),
    benchmark: read.column(request.benchmark),
    costs: costsDraft(request.costs, read),
    constraints: limitsDraft(request.constraints, read),
    frontier: targetsDraft(request.frontier),
    method: { type: "auto", ...request.method },
    compare: request.compare,
  };
}

function typedMarket(market, assets, write) {
  const volatility = market.covariance ? null : write.list(market.volatility);
  return {
    assets: assets.map(({ name }) => name),
    mean: write.list(market.mean),
    volatility,
    ...matricesRequest(market, write),
  };
}

function toRequest(draft) {
  const { market, dataset } = draft;
  const used = dataset ? assetsInUse(draft.assets, [draft.holdings, draft.benchmark]) : draft.assets;
  const write = writers(used);
  return stated({
    ...draft.rest,
    market: stated({
      ...market,
      ...assetChoice(used, draft.assets),
      ...(!dataset && typedMarket(market, used, write)),
    }),
    ambiguity: ambiguityRequest(draft.ambiguity, write, market),
    periods: draft.periods,
    holdings: write.sparse(draft.holdings),
    benchmark: write.sparse(draft.benchmark),
    costs: costsRequest(draft.costs, write),
    constraints: limitsRequest(draft.constraints, write),
    frontier: targetsRequest(draft.frontier),
    method: methodRequest(draft.method),
    compare: draft.compare,
  });
}

function assetFields(draft) {
  return fieldGroup(
    [["holdings"], ["benchmark"], ["market", "untradable"], ["market", "assets"]],
    assetTable("Assets", draft.assets, [
      nameColumn,
      heldColumn,
      { title: "Held now", unit: "money", money: true, values: draft.holdings, loc: ["holdings"] },
      { title: "Benchmark", unit: "%", percent: true, values: draft.benchmark, loc: ["benchmark"] },
      ...limitColumns(draft.constraints, ["constraints"]),
      ...costColumns(draft.costs),
    ]),
  );
}

function sections(draft, redraw) {
  const period = periodOf(draft);
  const context = { assets: draft.assets, estimated: Boolean(draft.dataset), period, redraw };
  return [
    card("Market", "Your best guess of returns and risks.", marketFields(draft, redraw)),
    card("Model risk", "How wrong that guess may be.", ambiguityFields(draft.ambiguity, ["ambiguity"], context)),
    card("Plan", "How far ahead, and which points.", goalFields(draft, period, redraw)),
    card(
      "Costs and limits",
      "For all assets, on every date.",
      fieldRow(costFields(draft.costs)),
      limitFields(draft.constraints, ["constraints"], context),
    ),
    card(
      "Holdings and single assets",
      "All optional. Without holdings, new money is placed free of cost. A column from a spreadsheet can be pasted.",
      assetFields(draft),
    ),
  ];
}

export const frontierForm = {
  collection: "frontiers",
  action: "Solve",
  datasetOf: (request) => request.market.dataset,
  toDraft,
  toRequest,
  sections,
};
