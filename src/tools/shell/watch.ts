import { Alarm } from '../../platform/clock.js';
import type { Group } from '../../platform/process-table.js';
import type { Processes } from '../../platform/processes.js';
import { judgeCommand, type CommandFindings, type CommandVerdict } from '../../recovery/verdict.js';
import type { Storage } from '../../storage/storage.js';
import type { AttemptFiles } from './attempt-files.js';

export type Ending = Exclude<CommandVerdict, { kind: 'adopt' }> | { kind: 'stopped'; exitCode?: number };

const FIRST_POLL_MS = 20;
const SLOWEST_POLL_MS = 250;
const WRAPPER_GRACE_MS = 100;
const RELAY_PATIENCE_MS = 2000;

/** Follows one command to its end, whether this daemon started it or an earlier one did. */
export class CommandWatch {
  private readonly alarm: Alarm;
  /** While our own wrapper lives there is no need to ask /proc, nor to race it for the claim. */
  private ownWrapperLives = false;

  constructor(
    private readonly storage: Storage,
    private readonly processes: Processes,
    private readonly files: AttemptFiles,
    private readonly sameBoot: boolean,
    /** When each attempt that is being stopped gets its KILL. Shared, since many programs take a second TERM for one. */
    private readonly killTimes: Map<string, number>,
  ) {
    this.alarm = new Alarm(storage.clock);
  }

  /** Returns what to call when the wrapper exits. */
  expectWrapper(): () => void {
    this.ownWrapperLives = true;
    return () => {
      this.ownWrapperLives = false;
      this.alarm.ring();
    };
  }

  async untilEnd(signal: AbortSignal, killGraceMs: number): Promise<Ending> {
    signal.addEventListener('abort', this.alarm.ring, { once: true });
    for (let pollMs = FIRST_POLL_MS; !signal.aborted; pollMs = Math.min(2 * pollMs, SLOWEST_POLL_MS)) {
      // A wrapper exits just after its receipt, unless a background child holds its pipe.
      if (!this.ownWrapperLives || (pollMs > WRAPPER_GRACE_MS && this.files.receipt())) {
        const found = await this.inspect();
        const verdict = judgeCommand(found);
        if (verdict.kind === 'receipt' && found.group && found.groupAlive) {
          await this.untilRelayed(found.group);
        }
        if (verdict.kind !== 'adopt') return verdict;
      }
      await this.alarm.sleep(pollMs);
    }
    return this.stop(killGraceMs);
  }

  /** TERM to the group, KILL after the grace period, and back only when nothing of it is left. */
  async stop(killGraceMs: number): Promise<Ending> {
    const { storage, processes, files, killTimes } = this;
    try {
      for (; ; await this.alarm.sleep(FIRST_POLL_MS)) {
        const found = await this.inspect();
        if (judgeCommand(found).kind === 'void') return { kind: 'void' };
        if (!found.groupAlive) return { kind: 'stopped', exitCode: found.receipt?.exitCode };
        if (!found.group) continue;
        const [nowMs, killAtMs] = [storage.clock.monotonicMs(), killTimes.get(files.prefix)];
        if (killAtMs === undefined) {
          processes.signal(found.group, 'SIGTERM');
          killTimes.set(files.prefix, nowMs + killGraceMs);
        } else if (nowMs >= killAtMs) processes.signal(found.group, 'SIGKILL');
      }
    } finally {
      killTimes.delete(files.prefix);
    }
  }

  /** The receipt does not wait for the relay, which has copied the last lines once it has ended or gone to sleep. */
  private async untilRelayed(group: Group): Promise<void> {
    const { clock, health } = this.storage;
    const endMs = clock.monotonicMs() + RELAY_PATIENCE_MS;
    do await this.alarm.sleep(FIRST_POLL_MS);
    while (
      clock.monotonicMs() < endMs &&
      (await health.persist(() => this.processes.isAlive(group) && this.processes.isBusy(group)))
    );
  }

  private inspect(): Promise<CommandFindings & { group?: Group }> {
    const { files, processes, sameBoot } = this;
    return this.storage.health.persist(() => {
      if (!sameBoot) return { sameBoot, claimVoid: false, groupAlive: false, receipt: files.receipt() };
      let claim = files.claim();
      // The receipt was reserved before the attempt was announced. If that is gone too, someone has removed both.
      if (claim.kind === 'absent' && files.isReserved()) {
        files.contestClaim();
        claim = files.claim();
      }
      // Without a signed claim, only the process table can say whether a wrapper is at work.
      const unnamed =
        claim.kind === 'wrapper' ? undefined : processes.findWrapper(files.prefix, files.marker);
      if (claim.kind === 'unsigned') claim = files.claim();
      const group = claim.kind === 'wrapper' ? claim.group : unnamed;
      const groupAlive = group !== undefined && (group === unnamed || processes.isAlive(group));
      const receipt = files.receipt();
      return {
        sameBoot,
        claimVoid: claim.kind !== 'absent' && !group && !receipt,
        group,
        groupAlive,
        receipt,
      };
    });
  }
}
