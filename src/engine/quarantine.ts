import { Refusal } from '../base/errors.js';
import { timestamp } from '../base/instant.js';
import type { Admission } from '../mandate/definition.js';
import type { MandateState } from '../mandate/state.js';
import type { Seat } from '../runner/services.js';
import type { Driver } from './mandates.js';
import type { Parts } from './parts.js';

const NEVER = new AbortController().signal;

export function refuseToResume({ id, unusable = '' }: MandateState): never {
  throw new Refusal(
    'conflict',
    `${id} cannot be resumed: ${unusable}. Check what it did, then: kairos cancel ${id}`,
  );
}

/** How a cancel ends a mandate whose journal cannot say so. */
export function cancelledEnd({ unusable = '' }: MandateState, nowMs: number): MandateState['final'] {
  return { status: 'cancelled', reason: `cancelled by an operator; ${unusable}`, at: timestamp(nowMs) };
}

/** Stands in for the runner of a mandate whose journal is damaged or foreign. The file is never written to. */
export class Quarantine implements Driver {
  private readonly seat: Seat;
  private cancelling: Promise<void> | undefined;

  constructor(
    private readonly parts: Parts,
    private readonly state: MandateState,
    private readonly admission: Admission,
    private readonly onFinal: () => void,
  ) {
    // What the sound part says is not trusted to be the end of the story.
    state.final = undefined;
    this.seat = parts.queue.enter(admission, 0);
    this.seat.seize({ slot: false });
  }

  /** It holds its schedule and scope for as long as any of its commands lives. */
  start(): void {
    const { storage, runs } = this.parts;
    storage.log.error({ id: this.state.id }, `needs review: ${this.state.unusable ?? ''}`);
    if (this.admission.block_on_review) return;
    const commands = runs.liveCommands(this.state.id);
    if (commands.length === 0) return this.seat.leave();
    void Promise.all(commands.map((command) => command.untilEnd(NEVER, 0))).then(() => this.seat.leave());
  }

  cancel(): Promise<void> {
    return (this.cancelling ??= this.stopAndFinish());
  }

  answer(): never {
    return refuseToResume(this.state);
  }

  resolve(): never {
    return refuseToResume(this.state);
  }

  private async stopAndFinish(): Promise<void> {
    const { state, parts } = this;
    const commands = await parts.storage.health.persist(() => parts.runs.liveCommands(state.id));
    await Promise.all(commands.map((command) => command.stop(parts.settings().kill_grace_ms)));
    state.final = cancelledEnd(state, parts.storage.clock.now());
    this.seat.leave();
    this.onFinal();
  }
}
