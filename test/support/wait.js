import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until the condition gives something truthy, and returns that. The limit only turns a hang into a failure. */
export async function until(condition, limitMs = 60_000) {
  for (const started = performance.now(); ; await sleep(20)) {
    const value = await condition();
    if (value) return value;
    if (performance.now() - started > limitMs) throw new Error(`gave up waiting for: ${condition}`);
  }
}
