// Dropping price files, and settling what they leave open.

import { exclusive } from "../components/actions.js";
import { button } from "../components/layout.js";
import { failure, loading } from "../components/states.js";
import { post } from "../core/api.js";
import { fill, h } from "../core/dom.js";
import { count } from "../core/format.js";
import { go } from "../core/router.js";
import { clearErrors, markProblem } from "./errors.js";
import { fieldRow, fieldsOf, folded } from "./fields.js";
import { stated } from "./per-asset.js";

function optionFields(options) {
  const fields = fieldsOf(options, []);
  const choice = (key, label, choices) => fields.select(key, label, { choices: { "": "Detect", ...choices } });
  return fieldRow(
    fields.text("name", "Name of the data set"),
    choice("kind", "The values are", { prices: "Prices", returns: "Returns" }),
    choice("unit", "Returns are in", { decimal: "Decimals", percent: "Percent", log: "Logarithms" }),
    choice("dayfirst", "01/02 means", { true: "1 February", false: "2 January" }),
    choice("decimal", "Decimal mark", { point: "Point", comma: "Comma" }),
    choice("repeated", "Of a repeated date, keep", { first: "The first row", last: "The last row" }),
    fields.text("column", "Column", { hint: "Such as Close, or * for all." }),
    fields.text("sheet", "Sheet", { hint: "By name or number." }),
    fields.text("table", "Table", { hint: "Of several in one file." }),
    fields.text("encoding", "Encoding", { hint: "Such as cp1250." }),
    fields.text("missing", "Mark of a missing value"),
  );
}

function dropZone(take) {
  const picker = h("input", { type: "file", multiple: true, hidden: true });
  picker.addEventListener("change", () => {
    take([...picker.files]);
    picker.value = "";
  });
  const hover = (over) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", over);
  };
  const zone = h(
    "div.drop-zone",
    { ondragover: hover(true), ondragleave: hover(false), ondrop: hover(false) },
    h("strong", null, "Drop price files here"),
    h("p.hint", null, "CSV, TSV, Excel or Parquet. Prices or returns, in one table or in one file for each ticker."),
    button("Choose files", () => picker.click(), { class: "primary" }),
    picker,
  );
  zone.addEventListener("drop", ({ dataTransfer }) => take([...dataTransfer.files]));
  return zone;
}

export function uploadForm(signal) {
  const options = {};
  const status = h("div.stack");
  const again = h("button.button", { hidden: true }, "Read the files again");
  let files = [];

  async function upload() {
    if (!files.length) return;
    clearErrors(form);
    fill(status, loading(`Reading ${count(files.length, "file")}…`));
    const body = new FormData();
    for (const file of files) body.append("files", file);
    const dataset = await post(`datasets?${new URLSearchParams(stated(options))}`, body, { signal });
    go(`/datasets/${dataset.id}`);
  }
  const read = exclusive(again, upload, (error) => {
    fill(status, failure(error));
    again.hidden = false;
    markProblem(form, error.problem)[0]?.focus();
  });
  const take = (chosen) => {
    files = chosen;
    read();
  };
  const onsubmit = (event) => {
    event.preventDefault();
    read();
  };
  const settings = folded("How to read them", false, optionFields(options), h("div.actions", null, again));
  const form = h("form.stack", { onsubmit }, dropZone(take), status, settings);
  return form;
}
