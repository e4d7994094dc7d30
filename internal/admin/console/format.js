export const count = (n) => (n ?? 0).toLocaleString();

export const dollars = (n) =>
  n.toLocaleString('en-US', { style: 'currency', currency: 'USD', maximumFractionDigits: n && Math.abs(n) < 0.1 ? 4 : 2 });

export const day = (time) => new Date(time).toLocaleDateString([], { month: 'short', day: 'numeric' });

// moment gives the time of day for today, and adds the date for any other.
export function moment(time) {
  const date = new Date(time);
  const clock = date.toLocaleTimeString([], { hour: '2-digit', minute: '2-digit', second: '2-digit', hourCycle: 'h23' });
  return date.toDateString() === new Date().toDateString() ? clock : `${day(date)} ${clock.slice(0, 5)}`;
}

export function timeLeft(until) {
  const seconds = Math.max(0, Math.round((new Date(until) - Date.now()) / 1000));
  if (seconds >= 172800) return `${Math.floor(seconds / 86400)} days`;
  if (seconds >= 3600) return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

export function lasted(ms) {
  if (ms < 1000) return `${Math.ceil(ms)} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  return ms < 3_600_000 ? `${Math.round(ms / 60_000)} min` : `${(ms / 3_600_000).toFixed(1)} h`;
}

export function size(bytes = 0) {
  const unit = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 3);
  return `${(bytes / 1024 ** unit).toFixed(unit && 1)} ${['B', 'KiB', 'MiB', 'GiB'][unit]}`;
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const agentName = (row) => row.agent_name || row.agent_id;
export const placeOf = (row) => [row.org_id, row.team_id].filter(Boolean).join(' / ');
export const words = (text) => text.split(/[\s,]+/).filter(Boolean);
