// Conveniences for the pages, each of which works without them.

// A link that signs in has its token in the fragment, which is sent to no server or log.
function signInByLink() {
  if (!location.hash.startsWith("#token=")) return;
  let token = location.hash.slice("#token=".length);
  history.replaceState(null, "", location.pathname + location.search);
  const form = document.getElementById("signin");
  if (!form) return;
  try {
    token = decodeURIComponent(token);
  } catch {
    // It was not encoded.
  }
  form.elements.token.value = token;
  form.submit();
}

async function fetchPage(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(30_000) });
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  return { page, signedOut: new URL(response.url).pathname === "/signin" };
}

function keepFresh(shown) {
  const stale = document.getElementById("stale");
  const controls = () => [...shown.querySelectorAll("a, button, summary")];
  async function refresh() {
    if (document.hidden || !getSelection().isCollapsed) return;
    const { page, signedOut } = await fetchPage(location.href).catch(() => ({}));
    if (signedOut) return location.reload();
    const fresh = page?.getElementById(shown.id);
    stale.hidden = Boolean(fresh);
    if (!fresh) return;
    for (const { id } of shown.querySelectorAll("details[open]")) page.getElementById(id)?.setAttribute("open", "");
    // The focus stays with its control, and never passes to another that takes its place.
    const same = (c) => c.href ?? c.value ?? c.parentNode.id;
    const focused = controls().find((c) => c === document.activeElement);
    const wanted = focused && same(focused);
    shown.replaceChildren(...fresh.childNodes);
    if (focused) controls().find((c) => same(c) === wanted)?.focus({ preventScroll: true });
  }
  const again = () => setTimeout(() => refresh().finally(again), 5000);
  again();
  document.addEventListener("visibilitychange", refresh);
}

// The address keeps up with the form, so that it can be reloaded and passed on.
function followPattern(form) {
  let timer, latest;
  async function follow() {
    const values = [...new FormData(form)].filter(([name, value]) => value && name !== "csrf");
    const address = (latest = "/pattern?" + new URLSearchParams(values));
    history.replaceState(null, "", address);
    const { page } = await fetchPage(address).catch(() => ({}));
    if (address !== latest) return;
    for (const part of form.querySelectorAll("[data-follows]")) {
      const fresh = page?.getElementById(part.id);
      if (fresh) part.replaceChildren(...fresh.childNodes);
    }
  }
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(follow, 250);
  });
}

document.addEventListener("submit", ({ submitter: button }) => {
  if (!button?.dataset.busy || button.ariaBusy) return;
  const label = button.textContent;
  [button.textContent, button.ariaBusy] = [button.dataset.busy, "true"];
  addEventListener("pagehide", () => ([button.textContent, button.ariaBusy] = [label, null]), { once: true });
});

signInByLink();
addEventListener("hashchange", signInByLink);
document.querySelectorAll("#refreshed").forEach(keepFresh);
document.querySelectorAll("#pattern").forEach(followPattern);

// The drafts that the editor keeps in this tab go once deployed, and at sign-out.
document.querySelector("[action='/signout']")?.addEventListener("submit", () => sessionStorage.clear());
const inForce = document.querySelector("#notice ~ [data-file]")?.dataset.file;
if (inForce && /^\/(edit|pattern)$/.test(URL.parse(document.referrer)?.pathname)) {
  for (const file of [inForce, ""]) sessionStorage.removeItem("draft " + file);
}
