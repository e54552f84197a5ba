import { join } from 'node:path';
import { KIB } from '../../base/limits.js';
import { slug } from '../../mandate/ids.js';
import type { ClaimScope } from '../../mandate/records.js';
import type { Processes } from '../../platform/processes.js';
import type { Storage } from '../../storage/storage.js';
import { AttemptFiles } from './attempt-files.js';
import { CommandWatch } from './watch.js';

const BLOCK_BYTES = 4 * KIB;

/** What a file really takes up. Counting whole blocks is what makes a size limit bound inodes too. */
export function onDiskBytes(sizeBytes: number): number {
  return Math.max(1, Math.ceil(sizeBytes / BLOCK_BYTES)) * BLOCK_BYTES;
}

/** The `runs` directory: a folder of attempt files for each mandate that has run a command. */
export class Runs {
  private directoryId = '';
  private readonly killTimes = new Map<string, number>();

  constructor(
    private readonly storage: Storage,
    private readonly processes: Processes,
  ) {}

  /** Gives the directory an identity that no copy or restored backup of it shares. */
  async open(): Promise<void> {
    const { disk, layout, health } = this.storage;
    const path = join(layout.runs, '.identity');
    await health.persist(async () => {
      if (!disk.stat(path)) await this.storage.replaceFile(path, Buffer.alloc(0));
      this.directoryId = disk.stat(path)?.identity ?? '';
    });
  }

  scope(): ClaimScope {
    return { boot_id: this.processes.bootId, directory_id: this.directoryId };
  }

  attempt(mandateId: string, stepId: string, attempt: number): AttemptFiles {
    return AttemptFiles.of(this.storage, mandateId, stepId, attempt);
  }

  has(mandateId: string): boolean {
    return this.storage.disk.stat(join(this.storage.layout.runs, mandateId)) !== undefined;
  }

  watchOf(files: AttemptFiles, sameBoot = true): CommandWatch {
    return new CommandWatch(this.storage, this.processes, files, sameBoot, this.killTimes);
  }

  /** For an attempt that no runner follows. */
  watch(mandateId: string, stepId: string, attempt: number): CommandWatch {
    const files = this.attempt(mandateId, stepId, attempt);
    const claim = files.claim();
    return this.watchOf(files, claim.kind !== 'wrapper' || claim.bootId === this.processes.bootId);
  }

  /** The mandate's commands that are still at work, found without its journal. */
  liveCommands(mandateId: string): CommandWatch[] {
    return this.attemptsOf(mandateId)
      .filter((files) => !files.receipt() && this.isAlive(files))
      .map((files) => this.watchOf(files));
  }

  /** What these steps have left running in the background. */
  leftovers(mandateId: string, stepIds: string[]): CommandWatch[] {
    const alive = this.attemptsOfSteps(mandateId, stepIds).filter((files) => this.isAlive(files));
    return alive.map((files) => this.watchOf(files));
  }

  /** The logs that are not empty. */
  logsOf(mandateId: string, stepIds: string[]): AttemptFiles[] {
    return this.attemptsOfSteps(mandateId, stepIds).filter((files) => files.sizeOf('log') > 0);
  }

  /** In the order of the steps, and of each one's attempts. */
  private attemptsOfSteps(mandateId: string, stepIds: string[]): AttemptFiles[] {
    const order = new Map(stepIds.map((id, index) => [slug(id), index]));
    const rankOf = ({ prefix }: AttemptFiles): number => {
      const [, step = '', attempt] = /([^/]*)\.(\d+)$/.exec(prefix) ?? [];
      return (order.get(step) ?? NaN) * 1e6 + Number(attempt);
    };
    return this.attemptsOf(mandateId)
      .filter((files) => rankOf(files) >= 0)
      .sort((a, b) => rankOf(a) - rankOf(b));
  }

  /** Leaves only a finished mandate's logs, and returns the space that they take. */
  tidy(mandateId: string): number {
    const { disk } = this.storage;
    let keptBytes = 0;
    for (const files of this.attemptsOf(mandateId)) {
      const logBytes = files.sizeOf('log');
      // A background child may yet write to a log that is empty now.
      if (logBytes > 0 || this.isAlive(files)) keptBytes += onDiskBytes(logBytes);
      else disk.remove(files.path('log'));
      // The receipt goes first: without it, a wrapper that finds the claim free still will not start.
      for (const kind of ['receipt', 'claim', 'output', 'stdin'] as const) disk.remove(files.path(kind));
    }
    if (keptBytes === 0) this.remove(mandateId);
    return keptBytes && keptBytes + BLOCK_BYTES;
  }

  remove(mandateId: string): void {
    this.storage.disk.remove(join(this.storage.layout.runs, mandateId));
  }

  private attemptsOf(mandateId: string): AttemptFiles[] {
    const { disk, layout } = this.storage;
    const directory = join(layout.runs, mandateId);
    const names = disk.stat(directory) ? disk.list(directory) : [];
    const stems = new Set(names.map((name) => name.replace(/\.\w+$/, '')));
    return [...stems].map((stem) => new AttemptFiles(this.storage, mandateId, join(directory, stem)));
  }

  private isAlive(files: AttemptFiles): boolean {
    const claim = files.claim();
    const ofThisBoot = claim.kind === 'wrapper' && claim.bootId === this.processes.bootId;
    return ofThisBoot && this.processes.isAlive(claim.group);
  }
}
