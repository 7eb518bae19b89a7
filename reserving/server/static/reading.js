// How a file was read: its columns' roles and the reader's settings, each of which can be corrected.

import { button, field, findings, h, link, problem, select, table, words } from "./dom.js";
import { cents, count, plural } from "./numbers.js";

const LEFT_OUT = "left out", ADDED = "+";
// More choices than these are columns, which the table of roles offers.
const MOST_CHOICES = 5;
const listOf = (names) => [names ?? []].flat().filter(Boolean);
const shown = (value) => (value === true ? "Yes" : value === false ? "No" : words(String(value)));
const asToml = (setting, choice) =>
  (choice?.constructor === Object ? Object.entries(choice) : [[setting, choice]])
    .map(([key, value]) => `${key} = ${JSON.stringify(value).replaceAll('","', '", "')}`).join(", ");

/** Sets a key of a nested config. With no value, it deletes the key. */
export function setKey(config, [key, ...rest], value) {
  if (rest.length) {
    setKey((config[key] ??= {}), rest, value);
    if (!Object.keys(config[key]).length) delete config[key];
  } else if (value === undefined) delete config[key];
  else config[key] = value;
}

export function readingCard(file, found, known, { form, opened, several, edit }) {
  const prefix = file === "exposure" ? ["exposure"] : [];
  const given = (file === "exposure" ? form.config.exposure : form.config) ?? {};
  const set = (path, value) => setKey(form.config, [...prefix, ...path], value);
  const mends = (key) => found.error && found.setting === key;
  const fold = (key, title, ...body) => h("details",
    { open: opened.has(file + key), ontoggle: (event) => (event.target.open ? opened.add(file + key) : opened.delete(file + key)) },
    h("summary", title), body);

  // A table of values is added to the one that the config has, and so is a list.
  const apply = (choice) => edit(() => {
    if (Array.isArray(choice)) set([found.setting], [...(given[found.setting] ?? []), ...choice]);
    else if (typeof choice === "object") Object.entries(choice).forEach(([key, value]) => set([found.setting, key], value));
    else set([found.setting], choice);
  });
  const choices = found.choices?.length <= MOST_CHOICES ? found.choices : [];
  const refusal = () => found.error && h("div", problem(found.error),
    choices.length > 0 && h("div.actions.remedies", choices.map((choice) => button(asToml(found.setting, choice), () => apply(choice)))));

  const control = (setting) => h("div.setting", { marks: { mends: mends(setting.key) } },
    settingField(`${file}-${setting.key}`, setting, given[setting.key], found.inferred?.[setting.key], (value) => edit(() => set([setting.key], value))),
    mends(setting.key) && refusal());
  // A setting stays in view once it has been given, or an error has asked for it.
  const prominent = known.settings.filter((each) => mends(each.key) || each.key in given);
  const isPlaced = prominent.some((each) => mends(each.key)) || (found[found.setting] && found.setting.endsWith("columns"));

  const roles = (section) => found[section] && [
    mends(section) && refusal(),
    rolesTable(found[section], { ...found.inferred?.[section], ...given[section] }, known.roles, {
      id: `${file}-${section}`,
      unassigned: found.error ? "Left to the reader" : file === "claims" ? "No role" : "Not used",
      several: file === "claims" ? several : [],
      excluded: file === "claims" ? given.exclude ?? [] : null,
      change: (changes, excluded) => edit(() => {
        for (const [role, names] of Object.entries(changes)) set([section, role], names.length > 1 ? names : names[0] ?? "");
        if (excluded) set(["exclude"], excluded.length ? excluded : undefined);
      }),
    }),
    given[section] && h("p.note", link("Go back to the roles that the reader finds", () => edit(() => set([section], undefined)))),
  ];
  const warnings = (found.findings ?? []).filter((each) => each.level === "warning").length;
  const notes = (found.findings ?? []).length - warnings;
  return h(`article.card.reading.${file}`,
    h("h2", found.error ? `The ${file} cannot be read yet` : `How the ${file} ${file === "claims" ? "were" : "was"} read`),
    !isPlaced && refusal(),
    found.facts && h("dl.facts", Object.entries(found.facts).map(([name, fact]) => h("div", h("dt", name), h("dd", fact)))),
    h("div.settings", prominent.map(control)),
    warnings + notes > 0 && fold("findings", h("span", warnings > 0 && h("span.tag", plural(warnings, "warning")), ` ${plural(notes, "note")}`), findings(found.findings)),
    found.reconciliation && fold("reconciliation", "From the file's rows to paid to date",
      table("slim", [h("th"), h("th", "Rows"), h("th", "Amount")],
        found.reconciliation.map((row) => h("tr", h("td.prose", row.item), h("td", count(row.rows)), h("td", cents(row.amount)))))),
    fold("settings", "Other settings for reading", h("div.settings", known.settings.filter((each) => !prominent.includes(each)).map(control))),
    roles("columns"),
    found.payments_columns && [h("h3", "The payments"), roles("payments_columns")],
    found.reserves_columns && [h("h3", "The case reserves"), roles("reserves_columns")]);
}

function rolesTable(columns, assigned, roles, { id, several, excluded, unassigned, change }) {
  const roleOf = (name) => Object.keys(assigned).find((role) => listOf(assigned[role]).includes(name));
  const row = (column, place) => {
    const { name } = column, own = roleOf(name);
    const others = (role) => listOf(assigned[role]).filter((each) => each !== name);
    const choose = (value) => {
      const role = value?.replace(ADDED, ""), changes = own ? { [own]: others(own) } : {};
      if (role && role !== LEFT_OUT) changes[role] = value.startsWith(ADDED) ? [...others(role), name] : [name];
      change(changes, excluded && [...excluded.filter((each) => each !== name), ...(value === LEFT_OUT ? [name] : [])]);
    };
    const options = [
      [undefined, unassigned],
      ...(excluded ? [[LEFT_OUT, "Leave out"]] : []),
      ...roles.map((role) => [role, words(role)]),
      ...several.filter((role) => role !== own && others(role).length)
        .map((role) => [ADDED + role, `${words(role)}, with ${others(role).join(", ")}`]),
    ];
    const value = excluded?.includes(name) ? LEFT_OUT : own;
    return h("tr", { marks: { strong: own } }, h("td.text", name), h("td.text.examples", column.examples.join("  \u00b7  ")),
      h("td.text", select(options, value, choose, { id: `${id}-${place}`, "aria-label": `Role of ${name}` })),
      h("td.prose.soft", column.use === own ? "" : column.use ?? ""));
  };
  const rows = columns.map((column, place) => [Boolean(roleOf(column.name)), row(column, place)]);
  return table("roles", ["Column", "For example", "Role", ""].map((text) => h("th.text", text)),
    [true, false].map((hasRole) => rows.filter(([each]) => each === hasRole).map(([, each]) => each)));
}

function settingField(id, { key, kind, choices, meaning }, value, inferred, set) {
  const options = choices.map((each) => [each, shown(each)]);
  if (kind === "choice") {
    return field(key, select([[undefined, inferred == null ? "Not set" : `Found: ${shown(inferred)}`], ...options], value, set, { id }), meaning);
  }
  if (kind === "codes") return codesField(id, key, meaning, options, value ?? {}, set);
  const parse = (text) =>
    text === "" ? undefined
      : kind === "list" ? text.split(",").map((each) => each.trim()).filter(Boolean)
      : kind === "number" && /^\d+$/.test(text) ? Number(text)
      : text === "true" || text === "false" ? text === "true" : text;
  const input = h("input", { id, value: [value ?? []].flat().join(", "), placeholder: [inferred ?? []].flat().join(", "), onchange: () => set(parse(input.value)) });
  return field(key, input, kind === "list" ? `${meaning}, with commas between` : meaning);
}

function codesField(id, key, meaning, options, codes, set) {
  const add = () => means.chosen() && code.value && keep({ ...codes, [code.value]: means.chosen() });
  const code = h("input", { id, placeholder: "A code", "aria-label": `A code for ${key}`, onchange: add });
  const means = select([[null, "means"], ...options], null, add, { "aria-label": `What the code in ${key} means` });
  const without = (name) => Object.fromEntries(Object.entries(codes).filter(([each]) => each !== name));
  const keep = (table) => set(Object.keys(table).length ? table : undefined);
  return h("div.field", h("span", key),
    Object.entries(codes).map(([name, value]) => h("div.chosen", h("span", `${name}: ${value}`), link("Remove", () => keep(without(name))))),
    h("div.pair", code, means),
    h("small", meaning));
}
