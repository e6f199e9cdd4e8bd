/** The page's one script: the filter. The page is complete without it, and it has no data but the page's text. */
export const SCRIPT = `
for (const findings of document.querySelectorAll(".findings")) {
  const [filter, input, select, output] = [".filter", "input", "select", "output"].map((name) => findings.querySelector(name));
  const codes = [...findings.querySelectorAll(".code")].map((code) => ({
    code,
    startsOpen: code.open,
    rows: [...code.querySelectorAll("li")].map((row) => ({
      row,
      text: (code.dataset.words + " " + row.lastChild.textContent).toLowerCase(),
    })),
  }));
  const apply = () => {
    const words = input.value.toLowerCase().split(/\\s+/).filter(Boolean);
    const isActive = words.length > 0 || select.value !== "";
    let matches = 0;
    let all = 0;
    for (const { code, startsOpen, rows } of codes) {
      const before = matches;
      for (const { row, text } of rows) {
        row.hidden = !words.every((word) => text.includes(word)) || ![row.dataset.outcome, ""].includes(select.value);
        if (!row.hidden) matches++;
      }
      all += rows.length;
      code.hidden = isActive && matches === before;
      code.open = isActive || startsOpen;
    }
    for (const pass of findings.querySelectorAll(".pass")) pass.hidden = !pass.querySelector(".code:not([hidden])");
    output.value = isActive ? matches + " of " + all + " match" : "";
  };
  input.addEventListener("input", apply);
  select.addEventListener("change", apply);
  document.addEventListener("click", (event) => {
    const link = event.target.closest("a");
    const target = link && document.getElementById(link.getAttribute("href").slice(1));
    if (!findings.contains(target)) return;
    if (target.closest("[hidden]")) {
      input.value = select.value = "";
      apply();
    }
    target.closest("details").open = true;
  });
  filter.hidden = false;
}
`;
