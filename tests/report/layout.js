// Replaces the gallery with a list of its faults: lettering that is cut off or collides, and overflow.
const faults = [];
const figures = document.querySelectorAll("svg");

function report(element, words) {
  const ends = [...document.querySelectorAll("hr")];
  const page = ends.find((end) => element.compareDocumentPosition(end) & Node.DOCUMENT_POSITION_FOLLOWING);
  faults.push(`\n${page.id}: ${words}`);
}

// Without its outer tenths, since the widths of letters depend on the fonts at hand.
function core(element) {
  const { x, y, width, height } = element.getBoundingClientRect();
  return new DOMRect(x + width / 10, y + height / 10, 0.8 * width, 0.8 * height);
}

for (const figure of figures) {
  const frame = figure.getBoundingClientRect();
  if (frame.width < 300 || frame.height < 60) report(figure, "a figure is too small");
  const labels = [...figure.querySelectorAll("text")].map((text) => [text.textContent, core(text)]);
  labels.forEach(([words, a], k) => {
    if (a.left < frame.left || a.right > frame.right || a.top < frame.top || a.bottom > frame.bottom)
      report(figure, `"${words}" is cut off`);
    for (const [other, b] of labels.slice(0, k)) {
      if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
        report(figure, `"${words}" covers "${other}"`);
    }
  });
}
for (const block of document.querySelectorAll("section, .table")) {
  if (block.scrollWidth > block.clientWidth + 1) report(block, "a section is wider than the page");
}

const summary = document.createElement("pre");
summary.textContent = `${figures.length} figures, faults:${faults.join("")}`;
document.body.replaceChildren(summary);
