import type { LiveConfig } from '../config/live-config.js';
import type { Controls } from '../engine/controls.js';
import type { Engine } from '../engine/engine.js';
import type { Event } from '../engine/events.js';

/** The running daemon, as the operations see it. */
export interface Host {
  readonly engine: Engine;
  readonly controls: Controls;
  readonly config: LiveConfig;
  /** Why alerts are not getting through, if they are not. */
  readonly alertError: string | null;
  reload(by: string): Promise<void>;
  /** Begins to stop. The process ends some time after this returns. */
  stop(options: { drain: boolean }): void;
}

/** Whoever called, through whichever door. */
export interface Caller {
  /** What the ledger calls them. */
  name: string;
  /** Aborted when they have gone. */
  signal: AbortSignal;
  /** Resolves when they are ready for more. */
  notify(event: Event): Promise<void>;
}
