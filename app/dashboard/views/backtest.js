// #/backtests/:id

import { report } from "../backtest/report.js";
import { jobView } from "./job.js";

export function backtest({ id, ...parameters }, signal) {
  const page = {
    collection: "backtests",
    noun: "backtest",
    loss: "Its data set stays.",
    content: (job) => report(job, parameters),
  };
  return jobView(page, id, signal);
}
