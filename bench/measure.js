import { readdirSync, readFileSync } from 'node:fs';

export const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];

export function summary(values) {
  return { median: percentile(values, 0.5), least: Math.min(...values), most: Math.max(...values) };
}

const rounded = (value) => Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 3 });

export function shown(values, unit) {
  const { median, least, most } = summary([values].flat());
  return `${rounded(median)}${unit}${least === most ? '' : ` (${rounded(least)} to ${rounded(most)})`}`;
}

export async function timed(work) {
  const startedMs = performance.now();
  await work();
  return performance.now() - startedMs;
}

/** Does the work `count` times, `atOnce` at a time, and gives how many that is a second. */
export async function rateOf(count, atOnce, work) {
  let started = 0;
  const lane = async () => {
    while (started < count) await work(started++);
  };
  return (1000 * count) / (await timed(() => Promise.all(Array.from({ length: atOnce }, lane))));
}

/** Takes each measurement in turn, round after round, so that a slow spell of the machine falls on all alike. */
export async function interleaved(rounds, measurements, { warmUp = true } = {}) {
  const entries = Object.entries(measurements);
  const results = Object.fromEntries(entries.map(([name]) => [name, []]));
  for (let round = warmUp ? -1 : 0; round < rounds; round++) {
    for (const [name, measure] of round % 2 ? entries.toReversed() : entries) {
      const value = await measure(round);
      if (round >= 0 && value !== undefined) results[name].push(value);
    }
  }
  return results;
}

const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');

export function withDescendants(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap(
    (task) => proc(pid, `task/${task}/children`).match(/\d+/g) ?? [],
  );
  return [pid, ...children.map(Number).flatMap(withDescendants)];
}

/** In MiB. PSS shares each page out among the processes that map it. */
export function memoryOf(pids, kind = 'Pss') {
  return pids.reduce(
    (sum, pid) => sum + new RegExp(`^${kind}:\\s+(\\d+)`, 'm').exec(proc(pid, 'smaps_rollup'))[1] / 1024,
    0,
  );
}

export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** Processor time, of all its threads. */
export function cpuMsOf(pid) {
  return readdirSync(`/proc/${pid}/task`).reduce(
    (sum, task) => sum + parseInt(proc(pid, `task/${task}/schedstat`)) / 1e6,
    0,
  );
}
