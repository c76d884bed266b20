// Names of models, in words.

import { count } from "../core/format.js";

const MOST_NAMES = 3;

/** A member of the budget family is called "means +-0": a sign for each asset. */
export function modelName({ request, result: { assets } }, name) {
  if (request.ambiguity?.type === "rivals") return name;
  if (name === "nominal") return "The market as given";
  const signs = name.match(/^means ([-+0]+)$/)?.[1];
  if (signs?.length !== assets.length) return name;
  const moved = (sign, direction) => {
    const names = assets.filter((_, index) => signs[index] === sign);
    return (
      names.length > 0 &&
      `${direction} for ${names.length > MOST_NAMES ? count(names.length, "asset") : names.join(", ")}`
    );
  };
  return `Means ${[moved("-", "lower"), moved("+", "higher")].filter(Boolean).join("; ")}`;
}

/** What makes the model `name` a worst case of `point`, if anything. */
export const modelRole = (point, name) =>
  [name === point.worst_return_model && "lowest return", name === point.worst_risk_model && "highest risk"]
    .filter(Boolean)
    .join(", ");
