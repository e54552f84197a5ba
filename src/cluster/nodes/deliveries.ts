import { Limiter } from '../../base/async.js';
import { SECOND_MS } from '../../base/duration.js';
import { errnoOf } from '../../base/errors.js';
import { shortHash } from '../../base/hash.js';
import type { Parts } from '../../engine/parts.js';
import type { Destination } from '../../mandate/placement.js';
import { Alarm, sleep } from '../../platform/clock.js';
import { GroupCommit } from '../../storage/group-commit.js';
import type { Database } from '../postgres/database.js';
import { Channel, type Held } from './channel.js';
import { hasLabels, type Members } from './members.js';

type Offer = { id: string };

interface Line {
  channel: Channel<Offer>;
  offers: GroupCommit<Offer>;
  alarm: Alarm;
}

/**
 * Brings a mandate that is free to start to a node with a free slot, through one BullMQ queue for each set of labels.
 * A job can come twice, or long after its mandate has gone, so it is only an invitation to `take` that mandate.
 */
export class Deliveries {
  private readonly lines = new Map<string, Line>();
  // Bounds the connections that finished jobs take.
  private readonly finishing = new Limiter(2);
  private underWay = 0;
  private isClosed = false;

  constructor(
    private readonly parts: Pick<Parts, 'storage' | 'queue'>,
    private readonly database: Database,
    private readonly members: Members,
    private readonly settings: { node: string; labels: string[]; lease_ms: number },
    private readonly take: (id: string) => Promise<void>,
  ) {}

  offer(id: string, destination: Destination): void {
    void this.lineFor(destination).offers.add({ id });
  }

  /** From now on this node takes such mandates too, if it has their labels. */
  expect(destination: Destination): void {
    if (hasLabels(this.settings, destination.labels)) this.lineFor(destination);
  }

  /** Call this when a slot may have come free. */
  wake(): void {
    for (const { alarm } of this.lines.values()) alarm.ring();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.lines.values()].map(({ channel }) => channel.close()));
  }

  private hasRoom({ despiteDrain }: Destination): boolean {
    const { members, parts } = this;
    const isOpen = !this.isClosed && members.amUp && (despiteDrain || !members.me?.draining);
    return isOpen && !parts.storage.health.inDoubt && parts.queue.freeSlots > this.underWay;
  }

  private lineFor(destination: Destination): Line {
    const { labels, despiteDrain } = destination;
    const { clock, health } = this.parts.storage;
    const name = `${despiteDrain ? 'children' : 'run'}-${shortHash(labels.toSorted().join(' '))}`;
    const known = this.lines.get(name);
    if (known) return known;
    const channel = new Channel<Offer>(this.database, name, this.settings.lease_ms);
    const offers = new GroupCommit<Offer>(clock, (batch) => health.persist(() => channel.add(batch)));
    const line = { channel, offers, alarm: new Alarm(clock) };
    this.lines.set(name, line);
    if (hasLabels(this.settings, labels)) void this.work(line, destination);
    return line;
  }

  private async work({ channel, alarm }: Line, destination: Destination): Promise<void> {
    const { clock } = this.parts.storage;
    for (let checkedMs = -Infinity; !this.isClosed;) {
      if (!this.hasRoom(destination)) {
        await alarm.sleep(SECOND_MS / 4);
        continue;
      }
      const isWell = await unlessOutage(async () => {
        if (clock.monotonicMs() - checkedMs > this.settings.lease_ms / 5) {
          checkedMs = clock.monotonicMs();
          await channel.recoverStalled();
        }
        const job = await channel.take({ block: true });
        // Much can change while it waits for one.
        if (job && this.hasRoom(destination)) void this.receive(channel, job);
        else if (job) await channel.giveBack(job);
      });
      if (!isWell) await sleep(clock, SECOND_MS / 2);
    }
  }

  private async receive(channel: Channel<Offer>, job: Held<Offer>): Promise<void> {
    this.underWay++;
    await this.take(job.data.id);
    this.underWay--;
    this.wake();
    // If this fails the job stalls and comes again, to no effect.
    await this.finishing.run(() => unlessOutage(() => channel.finish(job)));
  }
}

/** The shared log is what reports an outage. */
async function unlessOutage(work: () => Promise<unknown>): Promise<boolean> {
  try {
    await work();
    return true;
  } catch (error) {
    if (errnoOf(error)) return false;
    throw error;
  }
}
