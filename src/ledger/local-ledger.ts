import { Emitter } from '../base/async.js';
import { timestamp } from '../base/instant.js';
import { MIB } from '../base/limits.js';
import { breathe } from '../platform/clock.js';
import { AppendFile } from '../storage/append-file.js';
import { GroupCommit } from '../storage/group-commit.js';
import type { Storage } from '../storage/storage.js';
import { DAEMON, GENESIS, sealEntry, type Entry, type EntryBody, type Link } from './entries.js';
import type { History } from './history.js';
import { Segments, type Location } from './segments.js';

// Small, because the newest segment is rewritten at each start.
const SEGMENT_BYTES = 2 * MIB;
const CATCH_UP_BATCH = 20_000;

interface Sealed {
  entry: Entry;
  line: Buffer;
}

/** The append-only, hash-chained record of everything that is over. It keeps the history index current. */
export class Ledger {
  readonly segments: Segments;
  readonly appended = new Emitter<Entry>();
  private readonly commits: GroupCommit<Sealed>;
  private head: Link = GENESIS;
  private newest: { segment: number; file: AppendFile };

  constructor(
    private readonly storage: Storage,
    private readonly history: History,
    private readonly segmentBytes = SEGMENT_BYTES,
  ) {
    this.segments = new Segments(storage.disk, storage.layout.ledger);
    this.commits = new GroupCommit(storage.clock, (batch) => this.commit(batch));
    this.newest = this.openSegment(1, 0);
  }

  /** Finds the end of the chain, giving the index whatever it lacks on the way. */
  async load(): Promise<void> {
    const { history, segments, storage } = this;
    let position = history.position();
    if (position && segments.entryAt(position.location)?.hash !== position.hash) position = undefined;
    if (!position) history.reset();
    this.head = position ?? GENESIS;

    let last: Location | undefined = position?.location;
    let read = 0;
    for (const { entry, location } of segments.lines(last)) {
      last = location;
      this.head = entry ?? { seq: this.head.seq + 1, hash: this.head.hash };
      if (entry) history.apply(entry, location);
      else history.noteDamage(this.head.seq);
      if (++read % CATCH_UP_BATCH > 0) continue;
      history.tryFlush();
      const all = segments.list();
      const percent = Math.floor((100 * all.indexOf(location[0])) / all.length);
      storage.log.info(
        { entries: read, percent },
        `rebuilding the history index from the ledger: ${percent}%`,
      );
      await breathe(storage.clock);
    }
    const segment = segments.list().at(-1) ?? 1;
    this.newest = this.openSegment(segment, last?.[0] === segment ? last[1] + last[2] + 1 : 0);
  }

  /** Resolves once the entry is durable and indexed. */
  append(body: EntryBody, by = DAEMON): Promise<void> {
    const sealed = sealEntry(body, { ts: timestamp(this.storage.clock.now()), by }, this.head);
    this.head = sealed.entry;
    return this.commits.add(sealed);
  }

  /** Resolves once everything that was loaded or appended so far is durable. */
  flush(): Promise<void> {
    return this.commits.add();
  }

  private async commit(batch: Sealed[]): Promise<void> {
    // What was loaded becomes durable before anything follows it, in this segment or the next.
    await this.newest.file.append(Buffer.alloc(0));
    for (let written = 0, next; (next = batch[written]);) {
      if (this.newest.file.sizeBytes >= this.segmentBytes) this.newest = this.openSegment(next.entry.seq, 0);
      const { segment, file } = this.newest;
      let offset = file.sizeBytes;
      const fitting: [Sealed, Location][] = [];
      for (let item; offset < this.segmentBytes && (item = batch[written]); written++) {
        fitting.push([item, [segment, offset, item.line.length - 1]]);
        offset += item.line.length;
      }
      await file.append(Buffer.concat(fitting.map(([{ line }]) => line)));
      for (const [{ entry }, location] of fitting) {
        this.history.apply(entry, location);
        this.appended.emit(entry);
      }
    }
  }

  private openSegment(segment: number, sizeBytes: number): { segment: number; file: AppendFile } {
    return { segment, file: new AppendFile(this.storage, this.segments.pathOf(segment), sizeBytes, true) };
  }
}
