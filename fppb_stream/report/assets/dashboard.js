// Marks the control that a message blames, and goes to one that the reader asks for.
(() => {
  const controlOf = (link) => link && document.querySelector(`[data-control="${link.dataset.fault}"]`);

  function unfold(control) {
    const fold = control.closest("details");
    if (fold) fold.open = true;
  }

  function mark() {
    const wrong = controlOf(document.querySelector("[data-fault]"));
    for (const control of document.querySelectorAll("[data-wrong]")) {
      if (control !== wrong) delete control.dataset.wrong;
    }
    if (wrong && !("wrong" in wrong.dataset)) {
      wrong.dataset.wrong = "";
      unfold(wrong);
    }
  }

  addEventListener("click", (event) => {
    event.target.closest(".jump")?.closest(".answering").scrollIntoView();
    const control = controlOf(event.target.closest("[data-fault]"));
    if (!control) return;
    unfold(control);
    control.scrollIntoView({ block: "center" });
    for (const part of control.querySelectorAll("*")) part.shadowRoot?.querySelector("input, select")?.focus();
  });
  const changes = { subtree: true, childList: true, attributeFilter: ["data-fault"] };
  new MutationObserver(mark).observe(document.documentElement, changes);
  mark();
})();

// What the server sent ahead gives way once marimo shows the same, at the place that the reader has got to.
(() => {
  function giveWay() {
    const ahead = document.querySelector(".ahead");
    const live = document.querySelector(":is(.overview, .void):not(.ahead *)");
    if (!ahead || !live || live.querySelector(".chart:empty")) return;
    if (ahead.scrollTop) {
      live.style.scrollMarginTop = `${ahead.querySelector(".overview").getBoundingClientRect().top}px`;
      live.scrollIntoView();
    }
    ahead.remove();
  }

  new MutationObserver(giveWay).observe(document.documentElement, { subtree: true, childList: true });
  giveWay();
})();
