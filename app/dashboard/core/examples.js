// The example requests that ship with the service.

import { ApiError, reaching } from "./api.js";

export const EXAMPLES = {
  pension: {
    title: "A pension fund",
    about: "Cash, bonds and equities over three years, under three rival forecasts.",
  },
  paper: {
    title: "Five stock indices",
    about: "The paper's example: three months, where each mean may be off by a standard deviation.",
  },
};

export async function exampleRequest(name, signal) {
  if (!Object.hasOwn(EXAMPLES, name)) throw new ApiError({ title: "Not found", detail: "There is no such example." });
  const request = await reaching(async () => (await fetch(`static/examples/${name}.json`, { signal })).json());
  return { ...request, compare: true };
}
