"use strict";
// The page computes nothing: every number that it can show was written from the result files.

const modelChoice = document.getElementById("model");
const perspectiveChoice = document.getElementById("perspective");
const models = [...document.querySelectorAll(".model")];

function showModel(id) {
  modelChoice.value = id;
  for (const model of models) model.hidden = id !== "all" && model.id !== id;
}

function sectionInView() {
  const line = document.querySelector("nav").offsetHeight + 60;
  return [...document.querySelectorAll(".model:not([hidden]) .section[open]")].find((section) => {
    const box = section.getBoundingClientRect();
    return box.top <= line && box.bottom > line;
  });
}

// A reader who changes model stays in the same section, to compare.
modelChoice.addEventListener("change", () => {
  const key = sectionInView()?.dataset.section;
  showModel(modelChoice.value);
  const section = document.getElementById(`${modelChoice.value}-${key}`);
  if (section) section.open = true;
  (section ?? document.getElementById("evidence")).scrollIntoView();
});

// The menu also serves the findings of every model, so it goes only while the evidence of one without it is in view.
function offerPerspectives() {
  if (!perspectiveChoice) return;
  const inEvidence = document.getElementById("evidence").getBoundingClientRect().top < innerHeight / 2;
  perspectiveChoice.hidden = inEvidence && !document.querySelector(".model[data-menu]:not([hidden])");
}
window.addEventListener("scroll", offerPerspectives, { passive: true });
modelChoice.addEventListener("change", offerPerspectives);

// A model that lacks the chosen perspective shows its own first.
perspectiveChoice?.addEventListener("change", () => {
  for (const article of document.querySelectorAll("article")) {
    const views = [...article.querySelectorAll("[data-perspective]")];
    const own = views.map((view) => view.dataset.perspective);
    const shown = own.includes(perspectiveChoice.value) ? perspectiveChoice.value : own[0];
    for (const view of views) view.toggleAttribute("hidden", view.dataset.perspective !== shown);
  }
});

function follow(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target?.matches(".section")) target.open = true;
  if (!target?.closest(".model")?.hidden) return;
  showModel(target.closest(".model").id);
  target.scrollIntoView();
}

for (const ranking of document.querySelectorAll(".ranking")) {
  const data = JSON.parse(ranking.querySelector("script").textContent);
  const slider = ranking.querySelector("input");
  const back = ranking.querySelector("button");

  function update() {
    const at = slider.valueAsNumber;
    ranking.querySelector("output").textContent = data.wtp[at];
    ranking.querySelector(".shares").style.setProperty("--at", `${(100 * at) / slider.max}%`);
    slider.setAttribute("aria-valuetext", data.wtp[at]);
    back.disabled = at === data.start;
    for (const view of ranking.querySelectorAll("div[data-perspective]")) {
      const steps = data.steps[view.dataset.perspective];
      view.querySelector(".evpi").textContent = steps[at].evpi;
      for (const { strategy, cells } of steps[at].rows) {
        const row = view.querySelector(`tr[data-position="${strategy}"]`);
        row.querySelectorAll("td").forEach((cell, column) => (cell.textContent = cells[column]));
        row.parentElement.append(row);
      }
    }
  }

  slider.addEventListener("input", update);
  back.addEventListener("click", () => {
    slider.value = data.start;
    update();
  });
  update();
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("figure img")) target.classList.toggle("enlarged");
  if (target.matches("a[href^='#']")) follow(target.hash);
});
window.addEventListener("hashchange", () => follow(location.hash));

// Paper cannot be unfolded.
window.addEventListener("beforeprint", () => {
  for (const part of document.querySelectorAll("details.table, details.section")) part.open = true;
});

document.body.classList.add("live");
if (models.length) showModel(models[0].id);
follow(location.hash);
