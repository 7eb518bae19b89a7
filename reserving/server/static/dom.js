// Builds elements. A string is always a text node, so users' text stays text.

/** An element: h("td.text", { title }, "words", child). A child that is null or false is left out. */
export function h(name, ...parts) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  const properties = parts[0]?.constructor === Object ? parts.shift() : {};
  fill(element, parts);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(properties)) {
    if (value == null) continue;
    if (key === "marks") element.classList.add(...Object.keys(value).filter((mark) => value[mark]));
    else if (key.includes("-") || key === "list" || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  return element;
}

/** Replaces an element's children. The control with the focus keeps it, if it has an id. */
export function fill(element, ...children) {
  const { id, selectionStart, selectionEnd } = element.contains(document.activeElement) ? document.activeElement : {};
  element.replaceChildren(...children.flat(9).filter((each) => each != null && each !== false));
  const successor = id && document.getElementById(id);
  if (successor) successor.focus({ preventScroll: true });
  if (successor && selectionStart != null) successor.setSelectionRange(selectionStart, selectionEnd);
  return element;
}

/** Markup that the server drew with the report's parts, which escape all text. */
export const drawn = (html) => h("div.drawn", { innerHTML: html });

export const button = (text, onclick, properties = {}) =>
  h("button.button", { type: "button", onclick, ...properties }, text);
export const link = (text, onclick, properties = {}) =>
  h("button.link", { type: "button", onclick, ...properties }, text);
export const field = (label, control, hint) =>
  h("label.field", h("span", label), control, hint && h("small", hint));
export const problem = (message) => message && h("p.problem", { role: "alert" }, message);

/** A list of [value, text] pairs. The values keep their types. */
export function select(options, value, onchange, properties = {}) {
  const element = h("select", properties, options.map(([, text]) => h("option", text)));
  element.selectedIndex = Math.max(options.findIndex(([each]) => each === value), 0);
  element.chosen = () => options[element.selectedIndex][0];
  element.onchange = () => onchange?.(element.chosen());
  return element;
}

export const pills = (options, value, onchange) =>
  h("div.choices", options.map(([each, text]) =>
    h("button", { type: "button", "aria-pressed": each === value, onclick: () => onchange(each) }, text)));

export const table = (kind, head, body, foot) =>
  h("div.scroll", h(`table.${kind}`, h("thead", h("tr", head)), h("tbody", body), foot && h("tfoot", foot)));

export const findings = (list) =>
  h("ul.findings", list.map((each) =>
    h("li", h(`b.${each.level}`, sentence(each.level)),
      h("span", each.stake && h("strong", `${each.stake}. `), each.message, each.sample?.length > 0 && h("small", `For example: ${each.sample.join(", ")}`)))));

let noticeTimer;
export function notify(message) {
  const notice = document.getElementById("notice");
  fill(notice, h("span", message), link("Dismiss", () => (notice.hidden = true))).hidden = false;
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), 15000);
}

/** A modal form. It stays open, and shows the message, if `submit` throws. */
export function dialog(title, body, action, submit) {
  const message = h("div"), confirm = h("button.button.primary", action);
  const form = h("form", h("h2", title), body, message,
    h("div.actions", button("Cancel", () => box.close()), confirm));
  const box = h("dialog", { onclose: () => box.remove() }, form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit();
      box.close();
    } catch (error) {
      fill(message, problem(error.message));
    }
    confirm.disabled = false;
  };
  document.body.append(box);
  box.showModal();
  box.querySelector("input:focus")?.select();
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (key) => sentence(key.replaceAll("_", " "));
