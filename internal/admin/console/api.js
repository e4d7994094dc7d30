// The token stays in this tab and travels as a header. With no cookie, cross-site requests carry no credentials.
export const session = sessionStorage;

export function signOut() {
  session.clear();
  location.reload();
}

export function viewAs(principal) {
  session.viewAs = principal;
  location.hash = '#/decisions';
  location.reload();
}

export async function request(path, { query = {}, method = 'GET', body, signal, token = session.token } = {}) {
  const headers = { Authorization: `Bearer ${token}` };
  if (session.viewAs) headers['X-View-As-Principal'] = session.viewAs;
  const parameters = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const response = await fetch(`api/v1/${path}?${parameters}`, { method, headers, signal, body: body && JSON.stringify(body) });
  if (response.ok) return response;
  if (response.status === 401 && session.token) signOut();
  const failure = await response.json().catch(() => ({}));
  throw new Error(failure.error ?? `The proxy answered ${response.status}`);
}

export const get = async (path, query, signal) => (await request(path, { query, signal })).json();
export const send = async (method, path, body) => (await request(path, { method, body })).json();

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// follow passes on each batch of new events, and resumes from where it was after any break.
// EventSource would not do, since it cannot send the token.
export async function follow(query, cursor, signal, onEvents, onLive = () => {}) {
  while (!signal.aborted) {
    try {
      const response = await request('logs/stream', { query: { ...query, cursor }, signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      onLive(true);
      for (let rest = '', part; !(part = await reader.read()).done;) {
        const messages = (rest + part.value).split('\n\n');
        rest = messages.pop();
        const events = [];
        for (const [id, data] of messages.map((message) => message.split('\n'))) {
          cursor = id.slice('id: '.length);
          if (data) events.push(JSON.parse(data.slice('data: '.length)));
        }
        if (events.length) onEvents(events);
      }
    } catch {
      // The page shows that it is reconnecting.
    }
    if (!signal.aborted) onLive(false);
    await pause(2000);
  }
}

// coalesced runs work soon after it is asked for, and at most once in each interval.
export function coalesced(work, interval) {
  let last = 0, timer;
  return () => {
    timer ??= setTimeout(() => {
      [last, timer] = [Date.now(), undefined];
      work();
    }, Math.max(0, last + interval - Date.now()));
  };
}
