// An inline formula cannot wrap, so one that is wider than its paragraph is made to scroll.
window.addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  const observer = new ResizeObserver((entries) => {
    for (const { target } of entries) {
      for (const formula of target.querySelectorAll("span.math")) {
        const width = formula.firstElementChild?.getBoundingClientRect().width;
        formula.classList.toggle("too-wide", width > target.clientWidth);
      }
    }
  });
  document.querySelectorAll(".bd-article p:has(span.math)").forEach((p) => observer.observe(p));
});
