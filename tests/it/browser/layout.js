// Added to a report by the test: logs each fault of its layout, and each figure that would not save.
const faults = new Set();
const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
  && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;

for (const details of document.querySelectorAll("details")) details.open = true;
if (document.documentElement.scrollWidth > innerWidth) faults.add("the page scrolls sideways");

for (const figure of document.querySelectorAll("figure")) {
  const frame = figure.querySelector("svg").getBoundingClientRect();
  const title = figure.querySelector("title").textContent;
  const texts = [...figure.querySelectorAll("text")].map(text => ({
    words: text.textContent,
    box: text.getBoundingClientRect(),
    slanted: /rotate\(-45/.test(text.getAttribute("transform")),
  }));
  texts.forEach(({ words, box, slanted }, at) => {
    const outside = Math.max(frame.left - box.left, box.right - frame.right, frame.top - box.top, box.bottom - frame.bottom);
    if (words && outside > 2) faults.add(`${title}: "${words}" is cut off`);
    const other = !slanted && texts.slice(0, at).find(other => !other.slanted && overlap(box, other.box));
    if (other) faults.add(`${title}: "${words}" overlaps "${other.words}"`);
  });
  const address = figure.querySelector("a[download]").href;
  const file = new DOMParser().parseFromString(decodeURIComponent(address.slice(address.indexOf(",") + 1)), "image/svg+xml");
  if (file.querySelector("parsererror") || file.querySelector("title").textContent !== title) faults.add(`${title}: not saved as SVG`);
}

// A figure shrinks only where the window is narrower than it is.
const sizes = [...document.querySelectorAll("figure > svg")].map(svg => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width);
if (innerWidth > 400 && Math.max(...sizes) > 1.05 * Math.min(...sizes)) faults.add("the text of the figures differs in size");

for (const fault of faults) console.error(fault);
console.log("checked");
