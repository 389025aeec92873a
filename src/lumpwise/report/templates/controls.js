// What the live charts and tables share. Text only ever enters the page as a text node.

function element(tag, attributes = {}, ...children) {
  const node = tag.startsWith("svg:")
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.slice(4))
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function formatter(options) {
  const format = new Intl.NumberFormat("en-GB", options);
  return (value) =>
    Number.isNaN(value) ? "\u2013" : format.format(value).replace(/\.000$/, "").replace("-", "\u2212");
}

// Columns arrive as gzipped arrays: of codes into `names`, or of whole multiples of the last digit.
async function unpack(packed) {
  const columns = new Map();
  for (const [key, { data, names, decimals }] of Object.entries(packed)) {
    const text = atob(data);
    const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    const buffer = await new Response(stream).arrayBuffer();
    if (names) {
      const codes = new Uint32Array(buffer);
      columns.set(key, { names, length: codes.length, at: (row) => names[codes[row]] });
    } else {
      const whole = new Float64Array(buffer);
      columns.set(key, { decimals, length: whole.length, at: (row) => whole[row] / 10 ** decimals });
    }
  }
  return columns;
}

// A menu for each choice, and a function that gives the rows of a table which match them all.
function choiceMenus(choices, columns) {
  const menus = choices.map(({ key, label, first }) => {
    const names = columns.get(key).names;
    const options = first === null ? [null, ...names] : names;
    const select = element("select", { name: key }, ...options.map((name) => element("option", {}, name ?? "all")));
    select.selectedIndex = Math.max(0, options.indexOf(first));
    return { key, node: element("label", {}, label, select), chosen: () => options[select.selectedIndex] };
  });
  function matching(table) {
    let rows = Array.from({ length: table.values().next().value.length }, (_, row) => row);
    for (const menu of menus) {
      const [column, chosen] = [table.get(menu.key), menu.chosen()];
      if (chosen !== null) rows = rows.filter((row) => column.at(row) === chosen);
    }
    return rows;
  }
  return { nodes: menus.map((menu) => menu.node), matching };
}

async function start(kinds) {
  for (const figure of document.querySelectorAll("[data-live]")) {
    if ("DecompressionStream" in window) {
      await kinds[figure.dataset.live](figure, JSON.parse(figure.querySelector("script").textContent));
    } else {
      figure.append(element("p", {}, "This part needs a browser of 2023 or later."));
    }
    figure.removeAttribute("aria-busy");
  }
}
