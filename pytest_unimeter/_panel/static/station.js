// The line to the station process.

const SILENCE_MS = 4000; // The station speaks every second.
const RETRY_MS = 1000;

// The page's own query holds the token, where there is one.
const address = (path) => path + location.search;

export const plotAt = (key) => address(`plots/${key}`);
export const pictureAt = (key) => address(`pictures/${key}`);

// Calls `show` with each state, or `lose` with "lost" or "ended" and the station's last state.
export function watch(show, lose) {
  let source, timer, finalState;

  function after(milliseconds, action) {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  }

  function drop() {
    source.close();
    lose(finalState ? "ended" : "lost", finalState);
    after(RETRY_MS, connect);
  }

  function connect() {
    source?.close();
    clearTimeout(timer);
    // A browser gives a host six connections, and forgotten tabs must leave one for Abort.
    if (document.hidden) return lose("starting");
    source = new EventSource(address("events"));
    source.addEventListener("state", ({ data }) => {
      finalState = undefined;
      after(SILENCE_MS, drop);
      try {
        show(JSON.parse(data));
      } catch (error) {
        drop(); // Otherwise the last verdict would stay, as if it were this DUT's.
        throw error;
      }
    });
    source.addEventListener("alive", () => after(SILENCE_MS, drop));
    source.addEventListener("ended", ({ data }) => {
      finalState = JSON.parse(data);
      drop();
    });
    source.addEventListener("error", drop);
    after(SILENCE_MS, drop);
  }

  document.addEventListener("visibilitychange", connect);
  connect();
}

// Resolves to nothing if the station took it, else to the message that says why not.
export async function send(path, body) {
  try {
    const response = await fetch(address(path), {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(SILENCE_MS),
    });
    return response.ok ? null : await response.json();
  } catch {
    return { code: "unsent" };
  }
}

// Resolves to nothing if the station has ended, or no longer lists this DUT.
export const detailsOf = (key) =>
  fetch(address(`details/${key}`)).then((response) => response.json()).catch(() => null);
