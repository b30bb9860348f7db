// Not a module: it has to run before the first paint, or a dark desk gets a white flash.
{
  const KEY = "tickstep.theme";
  const system = matchMedia("(prefers-color-scheme: dark)");
  let choice = "system";
  try {
    choice = localStorage.getItem(KEY) ?? choice;
  } catch {
    // Storage may be forbidden. The choice then lasts as long as the page.
  }

  const apply = () => {
    const isDark = choice === "dark" || (choice !== "light" && system.matches);
    document.documentElement.dataset.theme = isDark ? "dark" : "light";
    dispatchEvent(new Event("themechange"));
  };
  apply();
  system.addEventListener("change", apply);

  addEventListener("DOMContentLoaded", () => {
    const select = document.getElementById("theme");
    select.value = choice;
    select.addEventListener("change", () => {
      choice = select.value;
      apply();
      try {
        localStorage.setItem(KEY, choice);
      } catch {
        // As above.
      }
    });
  });
}
