// A new close: the files, how they are read, and the valuation.

import { closePath, freeName, get, go, latestOnly, post, upload } from "./api.js";
import { controlCard } from "./control.js";
import { button, field, fill, h, link, problem, select } from "./dom.js";
import { size } from "./numbers.js";
import { readingCard, setKey } from "./reading.js";

const GRAINS = ["month", "quarter", "half", "year"];
const MONTHS = Array.from({ length: 12 }, (_, month) =>
  [month === 11 ? undefined : month + 1, new Date(2000, month).toLocaleString("en-GB", { month: "long" })]);
const blank = () => ({ claims: [], exposure: null, as_of: null, previous: null, name: null, config: {} });
const isOfReading = (job) => job?.setting && job.setting !== "control";

export async function newScreen({ job }, settings) {
  let [runs, inputs] = await Promise.all([get("/api/runs"), get("/api/uploads")]);
  // The form outlasts a reload. Each tab has its own.
  let form = JSON.parse(sessionStorage.getItem("form")) ?? blank();
  let found = {}, errors = {}, busy = "", typed = null;
  let failed = job ? await get(`/api/jobs/${encodeURIComponent(job)}`).catch(() => null) : null;
  const root = h("div.new"), latest = latestOnly(), opened = new Set();

  const asOf = () => form.as_of ?? found.claims?.as_of ?? "";
  const name = () => form.name ?? (asOf() && freeName(asOf(), runs));
  const store = () => sessionStorage.setItem("form", JSON.stringify(form));

  async function inspect() {
    store();
    busy = "Reading";
    draw();
    const { claims, exposure, as_of, config } = form;
    try {
      found = await latest(post("/api/inspect", { claims, exposure, as_of, config }));
    } catch (error) {
      [found, errors] = [{ toml: found.toml }, { files: error.message }];
    }
    busy = "";
    // A close can stop at a setting where reading alone did not.
    if (isOfReading(failed) && found.claims) Object.assign(found.claims, { error: failed.error, setting: failed.setting, choices: failed.choices });
    draw();
  }

  /** Changes the form, and reads the files again. If that throws, the message goes to `place`. */
  async function edit(place, change) {
    [errors, failed, busy] = [{}, null, "Reading"];
    // Text that was typed before this change would undo it, if it were applied afterwards.
    if (place !== "config") typed = null;
    queueMicrotask(draw);
    try {
      await change();
    } catch (error) {
      [errors, busy] = [{ [place]: error.message }, ""];
      return draw();
    }
    return inspect();
  }

  async function send(files) {
    const names = [];
    for (const file of files) {
      if (file.size > settings.largest_upload) {
        throw new Error(`${file.name} is ${size(file.size)}, and the limit is ${size(settings.largest_upload)}. Compress it, or raise --max-upload.`);
      }
      busy = `Uploading ${file.name}`;
      draw();
      names.push((await upload(file)).file);
    }
    inputs = await get("/api/uploads");
    return names;
  }

  function slot(key, title, hint, chosen, choose) {
    const take = (files) => files.length && edit(key, async () => choose([...chosen, ...(await send(files))]));
    const input = h("input", { type: "file", id: `${key}-file`, multiple: key === "claims", onchange: () => take([...input.files]) });
    const stored = inputs.map((each) => [each.file, `${each.file.split("/").pop()} (${size(each.bytes)}, ${new Date(1000 * each.written).toLocaleDateString("en-GB", { dateStyle: "medium" })})`]);
    const ondrop = (event) => {
      event.preventDefault();
      take([...event.dataTransfer.files]);
    };
    return h("div.slot", { ondragover: (event) => event.preventDefault(), ondrop, marks: { filled: chosen.length } },
      h("b", title), h("small", hint),
      chosen.map((file) => h("div.chosen", h("span", { title: file }, file.split("/").pop()),
        link("Remove", () => edit(key, () => choose(chosen.filter((each) => each !== file)))))),
      h("div.actions", h("label.button", "Upload", input),
        stored.length > 0 && select([[null, "or pick from the folder"], ...stored], null,
          (file) => edit(key, () => choose([...chosen, file])), { "aria-label": `${title} from the folder` })),
      problem(errors[key]));
  }

  const model = (key) => (value) => edit("start", () => setKey(form.config, ["model", key], value));
  const useToml = (toml) => edit("config", async () => (form.config = await post("/api/config", { toml: await toml })));

  async function start(kind) {
    const { claims, exposure, previous, config } = form;
    const own = kind === "close"
      ? { name: name(), as_of: asOf(), previous }
      : { name: freeName(`${name()}-backtest`, runs), data_end: asOf() };
    try {
      const started = await post(`/api/jobs/${kind}`, { claims, exposure, config, ...own });
      go("job", { id: started.id });
    } catch (error) {
      errors = { start: error.message };
      draw();
    }
  }

  function valuation() {
    const closes = runs.filter((run) => run.kind === "close" && !run.error && !run.quick && !(run.as_of >= asOf() && asOf()));
    if (!closes.some((run) => run.name === form.previous)) form.previous = null;
    const { model: chosen = {}, judgement = {} } = form.config;
    const attributes = [...new Set([...(found.claims?.attributes ?? []), chosen.by].filter(Boolean))];
    const entries = Object.values(judgement).flat().length;
    const isReady = !busy && found.claims && !found.claims.error && !found.exposure?.error;
    const isTied = !found.claims?.missed;
    const carry = () => edit("start", async () => {
      // How today's files are read stays as it has been corrected here.
      const { payments, reserves, ...earlier } = await get(closePath(form.previous, "config"));
      const own = Object.entries(form.config).filter(([key]) => !settings.sections.includes(key) || key === "exposure" || key === "control");
      form.config = { ...earlier, ...Object.fromEntries(own) };
    });
    const setDate = ({ target }) => (target.value || null) !== form.as_of && edit("start", () => (form.as_of = target.value || null));
    return h("article.card.valuation", h("h2", "The valuation"),
      field("Valuation date", h("input", { type: "date", id: "as-of", value: asOf(), onblur: (event) => event.target.value !== asOf() && setDate(event) }),
        "A month end. Later rows are ignored."),
      field("Previous close", select([[null, "None"], ...closes.map((run) => [run.name, `${run.name} (${run.as_of})`])], form.previous,
        (value) => { form.previous = value; store(); draw(); }, { id: "previous" }), "For the movement and prior-year development."),
      form.previous && h("p", link("Use its settings and judgement", carry)),
      field("Segments by", select([[undefined, "The whole book as one"], ...attributes.map((each) => [each, each])], chosen.by, model("by"), { id: "by" })),
      h("div.pair",
        field("Grain", select([[undefined, "Quarter, if it fits"], ...GRAINS.map((each) => [each, each])], chosen.grain, model("grain"), { id: "grain" })),
        field("Year ends in", select(MONTHS, chosen.fiscal_year_end, model("fiscal_year_end"), { id: "year-end" }))),
      field("Name", h("input", { id: "name", value: name(), oninput: (event) => { form.name = event.target.value || null; store(); } })),
      entries > 0 && h("p.note", `The config carries ${entries} of your judgements. `, link("Drop them", () => edit("start", () => delete form.config.judgement))),
      isReady && !form.config.control && h("p.note", "Not tied: the general ledger's totals have not been given."),
      isReady && !isTied && h("p.note", "The close cannot start until the claims tie to the general ledger."),
      problem(errors.start ?? (isOfReading(failed) ? null : failed?.error)),
      h("div.actions",
        button("Back-test", () => start("backtest"), { disabled: !isReady, title: "Score every method on this book's history up to the valuation date" }),
        button("Start the close", () => start("close"), { disabled: !isReady || !isTied, marks: { primary: true } })));
  }

  function configCard() {
    const text = h("textarea", { id: "toml", rows: 10, spellcheck: false, "aria-label": "The config", disabled: Boolean(busy), value: typed ?? found.toml ?? "", oninput: () => (typed = text.value) });
    const file = h("input", { type: "file", id: "config-file", accept: ".toml", onchange: () => { typed = null; useToml(file.files[0].text()); } });
    const apply = async () => {
      await useToml(text.value);
      if (!errors.config) typed = null;
      draw();
    };
    const ontoggle = (event) => (event.target.open ? opened.add("config") : opened.delete("config"));
    return h("details.card", { open: opened.has("config") || "config" in errors, ontoggle },
      h("summary", "The whole config, as TOML: for the model's options, discounting and treaties"), text, problem(errors.config),
      h("div.actions", h("label.button", "Load a file", file), button("Apply", apply, { disabled: Boolean(busy) })));
  }

  function draw() {
    const reading = { form, opened, several: settings.roles_with_several_columns, edit: (change) => edit("files", change) };
    const listed = (file) => (file ? [file] : []);
    fill(root,
      h("div.heading", h("h1", "A new close"), busy && h("span.busy", { role: "status" }, busy),
        button("Clear", () => edit("files", () => ([form, typed] = [blank(), null])))),
      h("div.columns",
        h("div", { "aria-busy": Boolean(busy) },
          h("div.slots",
            slot("claims", "Claims", "Transactions or a loss run: CSV, Excel or Parquet. Several files are stacked.", form.claims,
              (files) => (form.claims = [...new Set(files)])),
            slot("exposure", "Exposure", "Optional. Premium or exposure by period, for Bornhuetter-Ferguson.", listed(form.exposure),
              (files) => (form.exposure = files.at(-1) ?? null)),
            slot("payments", "Payments", "Only if the claims file has a row for each claim, and no payments.", listed(form.config.payments),
              (files) => setKey(form.config, ["payments"], files.at(-1))),
            slot("reserves", "Case reserves", "Only if they have a table of their own: at each valuation, or today's list.", listed(form.config.reserves),
              (files) => setKey(form.config, ["reserves"], files.at(-1)))),
          problem(errors.files),
          found.claims && readingCard("claims", found.claims, settings.claims, reading),
          found.claims?.facts && controlCard(form.config, found.claims, { error: errors.control, opened, edit: (change) => edit("control", change) }),
          found.exposure && readingCard("exposure", found.exposure, settings.exposure, reading),
          configCard()),
        valuation()));
  }

  inspect();
  return root;
}
