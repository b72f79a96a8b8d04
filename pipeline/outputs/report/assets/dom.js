// Building the page. Strings only ever become text nodes, so the input cannot add markup.

function byId(id) {
  return document.getElementById(id);
}

/** `name` is a tag, perhaps with classes: "p.note". Children that are null or false are skipped. */
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  node.append(...present(children));
  return node;
}

function present(children) {
  return children.flat().filter((child) => child != null && child !== false);
}

/** Content that is the same stays, with any selection in it. The keyboard keeps its place. */
function fill(id, ...children) {
  const [parent, fresh] = [byId(id), element("div", ...children)];
  if (parent.innerHTML === fresh.innerHTML) return;
  const controls = () => [...parent.querySelectorAll("a, button")];
  const focused = controls().find((control) => control === document.activeElement);
  parent.replaceChildren(...fresh.childNodes);
  controls()
    .find((control) => control.href === focused?.href && control.name === focused?.name)
    ?.focus({ preventScroll: true });
}

function show(id, isShown) {
  byId(id).hidden = !isShown;
  return Boolean(isShown);
}

function hashFor(kind, name) {
  return `#${kind}=${encodeURIComponent(name).replaceAll("%3A", ":")}`;
}

function link(kind, name, ...children) {
  return Object.assign(element("a", ...children), { href: hashFor(kind, name) });
}

function button(kind, name, text) {
  return Object.assign(link(kind, name, text), { className: "button" });
}

function hostLink(host) {
  return link("host", host, host);
}

function table(headings, rows) {
  const cells = (tag, values) =>
    element(
      "tr",
      values.map((value) => (value?.tagName === "TH" ? value : element(tag, value))),
    );
  const body = element(
    "tbody",
    rows.map((row) => cells("td", row)),
  );
  return element("table", element("thead", cells("th", headings)), body);
}

/** A titled list of [label, value, share of the full width]. */
function bars(title, rows, ifEmpty) {
  const items = rows.map(([label, value, share]) => {
    const filled = element("div");
    filled.style.width = `${100 * Math.min(share || 0, 1)}%`;
    return element(
      "li",
      element("span", label),
      element("span", value),
      element("div.bar", filled),
    );
  });
  const list = items.length ? element("ul.bars", items) : element("p.muted", ifEmpty);
  return element("div", title && element("h4", title), list);
}
