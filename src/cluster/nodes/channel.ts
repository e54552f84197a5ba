import { randomUUID } from 'node:crypto';
import {
  createPostgresBackend,
  Queue,
  Worker,
  type Job,
  type PostgresConnectionOptions,
  type PostgresQueueBackend,
} from 'bullmq';
import type { Database } from '../postgres/database.js';

type Backend = PostgresQueueBackend;
type Connection = PostgresConnectionOptions;
export type Held<Data> = Job<Data, null> & { id: string; token: string };

/** One BullMQ queue, worked by hand: a job is locked to whoever takes it, until they finish it or its lock lapses. */
export class Channel<Data> {
  private opened:
    | Promise<{
        queue: Queue<Data, null, string, Data, null, string, Backend, Connection>;
        worker: Worker<Data, null, string, Backend, number, Connection>;
      }>
    | undefined;

  constructor(
    private readonly database: Database,
    private readonly name: string,
    private readonly lockMs: number,
  ) {}

  async add(items: Data[]): Promise<void> {
    const opts = { removeOnComplete: true, removeOnFail: true };
    await this.use(({ queue }) => queue.addBulk(items.map((data) => ({ name: this.name, data, opts }))));
  }

  /** With `block`, it waits a second or so for one. */
  take({ block }: { block: boolean }): Promise<Held<Data> | undefined> {
    return this.use(
      ({ worker }) => worker.getNextJob(randomUUID(), { block }) as Promise<Held<Data> | undefined>,
    );
  }

  /** False if its lock has lapsed and it has been taken away. */
  async extend(job: Held<Data>): Promise<boolean> {
    return (await this.use(() => job.extendLock(job.token, this.lockMs))) > 0;
  }

  finish(job: Held<Data>): Promise<unknown> {
    return this.use(() => job.moveToCompleted(null, job.token, false));
  }

  giveBack(job: Held<Data>): Promise<unknown> {
    return this.use(() => job.moveToWait(job.token));
  }

  /** Takes away the jobs whose locks have lapsed, so that they can be taken again. */
  recoverStalled(): Promise<unknown> {
    return this.use(({ worker }) => worker.getBackend().moveStalledJobsToWait());
  }

  async heldIds(): Promise<Set<string | undefined>> {
    return new Set((await this.use(({ queue }) => queue.getActive())).map(({ id }) => id));
  }

  async close(): Promise<void> {
    const { queue, worker } = (await this.opened?.catch(() => undefined)) ?? {};
    await Promise.all([queue?.close(), worker?.close(true)]);
  }

  private use<T>(work: (opened: Awaited<ReturnType<Channel<Data>['open']>>) => Promise<T>): Promise<T> {
    return this.database.ask(async () => work(await (this.opened ??= this.open())));
  }

  private async open(): NonNullable<Channel<Data>['opened']> {
    const name = `kairos-${this.name}`;
    const connection = this.database.pool as Connection;
    const options = {
      connection,
      lockDuration: this.lockMs,
      stalledInterval: Math.ceil(this.lockMs / 10),
      drainDelay: 1,
    };
    const queue = new Queue<Data, null, string, Data, null, string, Backend, Connection>(
      name,
      { connection },
      createPostgresBackend,
    );
    const worker = new Worker<Data, null, string, Backend, number, Connection>(
      name,
      null,
      options,
      createPostgresBackend,
    );
    // A call that fails says so itself.
    queue.on('error', () => undefined);
    worker.on('error', () => undefined);
    try {
      await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);
      return { queue, worker };
    } catch (error) {
      // BullMQ remembers a failure to connect for good.
      this.opened = undefined;
      void Promise.allSettled([queue.close(), worker.close(true)]);
      throw error;
    }
  }
}
