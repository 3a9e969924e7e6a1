// Draws the charts of a report or a dashboard, and works its menus and sliders.
(() => {
  const NARROW = 600; // pixels, below which a chart is laid out again and not just scaled down
  const drawn = new WeakMap();

  function wrapped(text, letters) {
    const lines = [];
    for (const word of [text].flat().join(" ").split(" ")) {
      if (lines.length && lines.at(-1).length + word.length < letters) lines.push(`${lines.pop()} ${word}`);
      else lines.push(word);
    }
    return lines;
  }

  // The type keeps its size. Titles wrap, panels stack, and the plot takes the room that is left.
  function narrowed(whole, room, plot) {
    const shorter = (key, value) => (key === "labelLimit" ? Math.min(value, room / 2.6) : value);
    const spec = JSON.parse(JSON.stringify(whole), shorter);
    const panels = spec.vconcat ?? [spec.spec ?? spec];
    for (const panel of panels) {
      panel.width = plot;
      if (panel.layer) panel.layer = panel.layer.filter((layer) => layer.name !== "wide_only");
    }
    if (spec.facet) spec.columns = 1;
    spec.title.text = wrapped(spec.title.text, room / 8.6);
    if (spec.title.subtitle) spec.title.subtitle = wrapped(spec.title.subtitle, room / 6.1);
    Object.assign(spec.config.legend, { columns: 1, labelLimit: room - 100 });
    Object.assign(spec.config.axis, { labelOverlap: "greedy", labelSeparation: 6 });
    return spec;
  }

  async function draw(chart, room) {
    const spec = JSON.parse(chart.dataset.spec);
    if (room >= NARROW) return vegaEmbed(chart, spec);
    if (spec.usermeta.narrow) return vegaEmbed(chart, narrowed(spec.usermeta.narrow, room, spec.usermeta.narrow.width));
    await vegaEmbed(chart, narrowed(spec, room, room));
    const margins = chart.querySelector("svg.marks").getAttribute("width") - room;
    return vegaEmbed(chart, narrowed(spec, room, Math.max(room - margins, 100)));
  }

  // A chart is drawn when it is first shown, and again if its data or its room changes.
  function drawVisible() {
    for (const chart of document.querySelectorAll(".chart[data-spec]")) {
      const room = Math.min(chart.clientWidth, NARROW);
      const last = drawn.get(chart);
      if (!room || (last?.room === room && last.spec === chart.dataset.spec)) continue;
      const done = Promise.allSettled([last?.done]).then(() => draw(chart, room));
      drawn.set(chart, { room, spec: chart.dataset.spec, done });
    }
  }

  function followControls() {
    for (const chooser of document.querySelectorAll(".chooser")) {
      const chosen = chooser.querySelector("select").selectedIndex;
      chooser.querySelectorAll(":scope > .pane").forEach((pane, at) => (pane.hidden = at !== chosen));
    }
    for (const slider of document.querySelectorAll(".slider[data-texts]")) {
      const texts = JSON.parse(slider.dataset.texts);
      slider.querySelector("output").textContent = texts[slider.querySelector("input").value];
    }
    drawVisible();
  }

  // After Back, a browser puts the controls as they were, with no event of theirs.
  addEventListener("pageshow", () => setTimeout(followControls));
  addEventListener("input", followControls);
  addEventListener("resize", drawVisible);
  const changes = { subtree: true, childList: true, attributeFilter: ["data-spec", "open"] };
  new MutationObserver(drawVisible).observe(document.documentElement, changes);
  followControls();
})();
