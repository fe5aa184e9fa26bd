// Copies positions, and keeps a tap from landing on the wrong alert's button.
"use strict";

(() => {
  const SETTLE_MS = 1000;
  const here = () => location.pathname + location.search;

  async function copy(button) {
    const label = button.querySelector("small");
    try {
      await navigator.clipboard.writeText(button.dataset.copy);
      label.textContent = "Copied";
    } catch {
      // Plain HTTP, as aboard, has no clipboard API.
      getSelection().selectAllChildren(button.querySelector("span"));
      const copied = document.execCommand("copy");
      if (copied) getSelection().removeAllRanges();
      label.textContent = copied ? "Copied" : "Failed";
    }
    setTimeout(() => (label.textContent = "Copy"), 2000);
  }

  document.addEventListener("click", (event) => {
    const button = event.target.closest("[data-copy]");
    if (button) copy(button);
  });

  // The answer to a form is this page at this place, so the same card is still under the finger.
  document.addEventListener("submit", ({ target: form }) => {
    const card = form.closest(".incident");
    if (!card) return;
    try {
      const { top, height } = card.getBoundingClientRect();
      sessionStorage.setItem("place", JSON.stringify([here(), card.id, top, height]));
      form.elements.back.value = here();
    } catch {
      // With no storage, the form leads to the station's own page.
    }
  });

  let settling;
  function settle() {
    document.body.classList.add("settling");
    clearTimeout(settling);
    settling = setTimeout(() => document.body.classList.remove("settling"), SETTLE_MS);
  }

  // A refresh that adds or removes a card moves the others, so their buttons wait a moment.
  const cards = () => [...document.querySelectorAll(".incident")].map((each) => each.id).join();
  let shown = cards();
  new MutationObserver(() => {
    if (cards() !== shown) settle();
    shown = cards();
  }).observe(document.body, { childList: true, subtree: true });

  const [page, id, top, height] = JSON.parse(sessionStorage.getItem("place") ?? "[]");
  sessionStorage.removeItem("place");
  if (page === here()) {
    settle();
    const card = document.getElementById(id);
    if (card) {
      card.style.minHeight = `${height}px`;
      scrollBy(0, card.getBoundingClientRect().top - top);
    }
  }
})();
