const PAGE_ROWS = 20;

async function showListing(figure, data) {
  const table = await unpack(data.rows);
  const menus = choiceMenus(data.choices, table);
  const search = element("input", { type: "search", name: "filter", placeholder: "any words" });
  const controls = element("div", { class: "controls" }, ...menus.nodes, element("label", {}, "Filter", search));
  const columns = data.columns.map((column) => {
    const { at, decimals } = table.get(column.key);
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    const text = column.numeric ? formatter(digits) : (name) => name;
    const look = column.numeric ? { class: "n" } : {};
    const button = element("button", {}, element("span", {}, column.label), element("small", {}, column.unit));
    return { ...column, at, text, look, header: element("th", { scope: "col", ...look }, button) };
  });
  const body = element("tbody");
  const head = element("thead", {}, element("tr", {}, ...columns.map((column) => column.header)));
  const button = (label) => element("button", { class: "screen-only" }, label);
  const [previous, next, position] = [button("Previous"), button("Next"), element("output")];
  figure.append(
    controls,
    element("div", { class: "scroll" }, element("table", {}, head, body)),
    element("div", { class: "controls" }, previous, next, position),
  );

  const alphabet = new Intl.Collator("en", { numeric: true });
  const textColumns = columns.filter((column) => !column.numeric);
  let sorted = columns.find((column) => column.key === data.sortBy);
  let descending = true;
  let rows = [];

  function compare(first, second) {
    const [a, b] = [sorted.at(first), sorted.at(second)];
    const missing = Number.isNaN(a) - Number.isNaN(b);
    return missing || (descending ? -1 : 1) * (sorted.numeric ? a - b : alphabet.compare(a, b));
  }
  function show(first) {
    const page = rows.slice(first, first + PAGE_ROWS);
    const cells = (row) => columns.map(({ look, text, at }) => element("td", look, text(at(row))));
    body.replaceChildren(...page.map((row) => element("tr", {}, ...cells(row))));
    position.textContent = rows.length ? `Rows ${first + 1} to ${first + page.length} of ${rows.length}` : "No row matches";
    previous.disabled = first === 0;
    next.disabled = first + PAGE_ROWS >= rows.length;
    previous.onclick = () => show(first - PAGE_ROWS);
    next.onclick = () => show(first + PAGE_ROWS);
  }
  function update() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    rows = menus.matching(table).filter((row) => {
      const text = textColumns.map((column) => column.at(row)).join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    });
    rows.sort(compare);
    for (const column of columns) column.header.removeAttribute("aria-sort");
    sorted.header.setAttribute("aria-sort", descending ? "descending" : "ascending");
    show(0);
  }
  for (const column of columns) {
    column.header.addEventListener("click", () => {
      descending = column === sorted ? !descending : column.numeric;
      sorted = column;
      update();
    });
  }
  controls.addEventListener("input", update);
  update();
}
