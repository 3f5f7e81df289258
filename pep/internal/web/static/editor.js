// The editor is a text area over the same text in colours. The server colours and
// checks it; until it has, the lines that changed are shown plain.

const form = document.getElementById("editor");
const area = form.elements.text;
const part = (id) => document.getElementById(id);

function showTyped() {
  const texts = area.value.split("\n");
  const lines = [...part("backdrop").children];
  const same = (i) => lines.at(i).firstChild.textContent === texts.at(i);
  const most = Math.min(lines.length, texts.length);
  let head = 0, tail = 0;
  while (head < most && same(head)) head++;
  while (head + tail < most && same(-1 - tail)) tail++;
  for (const line of lines.slice(head, lines.length - tail)) line.remove();
  for (const text of texts.slice(head, texts.length - tail)) {
    const line = document.createElement("div");
    line.className = "line";
    line.appendChild(document.createElement("code")).textContent = text;
    part("backdrop").insertBefore(line, tail ? lines.at(-tail) : null);
  }
  area.rows = texts.length;
}

let checking, timer;

async function check() {
  const { signal } = (checking = new AbortController());
  let why = "the server does not answer";
  try {
    const response = await fetch("/edit/check", { method: "POST", body: new URLSearchParams(new FormData(form)), signal });
    if (response.ok) {
      const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      for (const id of ["backdrop", "problems"]) part(id).replaceWith(fresh.getElementById(id));
      return;
    }
    if ([401, 403].includes(response.status)) why = "your session has ended. Press Preview to sign in again; the draft is kept";
  } catch {
    if (signal.aborted) return;
  }
  const note = Object.assign(document.createElement("li"), { className: "warned", textContent: `Not checked: ${why}.` });
  part("problems").replaceChildren(note);
}

// The tab keeps what is typed, in case the page is lost before the server has it.
const key = "draft " + (form.elements.base.value === "0" ? "" : form.elements.file.value);

function keep() {
  try {
    sessionStorage.setItem(key, JSON.stringify({ text: area.value, base: form.elements.base.value }));
  } catch {
    // The browser allows no storage.
  }
}

function offerKept() {
  const kept = JSON.parse(sessionStorage.getItem(key));
  if (!kept || kept.text === area.value) return;
  part("kept").hidden = false;
  part("kept").querySelector("button").addEventListener("click", () => {
    // With its own base, so that it cannot replace a later version unseen.
    [area.value, form.elements.base.value, part("kept").hidden] = [kept.text, kept.base, true];
    area.dispatchEvent(new Event("input", { bubbles: true }));
    area.focus();
  });
}

form.addEventListener("input", ({ target }) => {
  if (target !== area && target.name !== "file") return;
  keep();
  showTyped();
  part("changes")?.remove();
  part("preview")?.classList.add("outdated");
  checking?.abort();
  clearTimeout(timer);
  timer = setTimeout(check, 300);
});

// A new line is indented as the one before. Tab is left to move the focus.
area.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  const before = area.value.slice(0, area.selectionStart);
  const [indent] = before.slice(before.lastIndexOf("\n") + 1).match(/^[ \t]*/);
  // Unlike setRangeText, this can be undone.
  if (indent && document.execCommand("insertText", false, "\n" + indent)) event.preventDefault();
});

// It is the frame that scrolls, or the two texts would part.
area.addEventListener("scroll", () => {
  area.parentNode.scrollLeft += area.scrollLeft;
  area.scrollTo(0, 0);
});

form.addEventListener("click", (event) => {
  const { line, column } = event.target.dataset;
  if (!line) return;
  event.preventDefault();
  const lines = area.value.split("\n").slice(0, line);
  lines.push([...lines.pop()].slice(0, column - 1).join(""));
  const at = lines.join("\n").length;
  area.setSelectionRange(at, at);
  area.focus({ preventScroll: true });
  part("backdrop").children[line - 1]?.scrollIntoView({ block: "nearest" });
});

let sent = false;
form.addEventListener("submit", () => (sent = true));
addEventListener("pageshow", () => {
  sent = false;
  showTyped();
});
addEventListener("beforeunload", (event) => {
  if (!sent && ("unsaved" in form.dataset || area.value !== area.defaultValue)) event.preventDefault();
});

showTyped();
area.parentNode.classList.add("live");
offerKept();
