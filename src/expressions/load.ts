import type * as Cel from './cel.js';

let loading: Promise<typeof Cel> | undefined;

/** The CEL library costs memory and start-up time, so it loads when the first `${{ }}` is met. */
export function loadCel(): Promise<typeof Cel> {
  return (loading ??= import('./cel.js'));
}
