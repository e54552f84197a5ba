import { Emitter, lazily, Limiter } from '../base/async.js';
import { DAY_MS } from '../base/duration.js';
import type { Settings } from '../config/settings.js';
import { BufferedStore } from '../ledger/buffered-store.js';
import { History } from '../ledger/history.js';
import { Ledger } from '../ledger/ledger.js';
import type { Schedule, ToolName } from '../mandate/definition.js';
import { nameOf } from '../mandate/state.js';
import { sleep } from '../platform/clock.js';
import { Isolation } from '../platform/isolation.js';
import type { Platform } from '../platform/platform.js';
import { Playbooks } from '../playbooks/library.js';
import { Pools } from '../runner/pools.js';
import { Runner } from '../runner/runner.js';
import { Secrets } from '../runner/secrets.js';
import type { Storage } from '../storage/storage.js';
import { AgentTool } from '../tools/agent.js';
import { McpTool } from '../tools/mcp/mcp.js';
import { fileTool } from '../tools/file.js';
import { httpTool } from '../tools/http.js';
import { noopTool } from '../tools/noop.js';
import { Runs } from '../tools/shell/runs.js';
import { ShellTool } from '../tools/shell/shell.js';
import type { Tool } from '../tools/tool.js';
import type { CommitLogLimits } from '../wal/commit-log.js';
import { JournalDirectory } from '../wal/directory.js';
import type { OnDurable } from '../wal/journal.js';
import { ChildTool } from './children.js';
import { eventOf, skipEvent, type Event } from './events.js';
import { Mandates } from './mandates.js';
import type { Parts } from './parts.js';
import { Queue } from './queue.js';
import { Retention } from './retention.js';
import { Timekeeper } from './timekeeper.js';

const SETTLE_POLL_MS = 20;
// Across a restart, a jump forward looks like downtime. This much of it is treated as a jump.
const SUSPICIOUS_GAP_MS = 7 * DAY_MS;

export const loadPlanning = lazily(() => import('../planning/planner.js'));

export interface EngineOptions {
  settings: Settings;
  schedules: readonly Schedule[];
  /** For tests: stand-ins for tools, and limits that are reached sooner. */
  tools?: Partial<Record<ToolName, Tool>>;
  segmentBytes?: number;
  commitLog?: CommitLogLimits;
}

/** The whole scheduler, without the process around it: no signals, socket or config files. */
export class Engine {
  readonly parts: Parts;
  readonly mandates: Mandates;
  readonly timekeeper: Timekeeper;
  readonly events = new Emitter<Event>();
  readonly startedMs: number;
  phase: 'recovering' | 'running' | 'stopping' = 'recovering';
  private readonly retention: Retention;
  private settings: Settings;
  private roster: Map<string, Schedule>;

  constructor(platform: Platform, storage: Storage, options: EngineOptions) {
    const { processes, randomHex } = platform;
    this.settings = options.settings;
    this.startedMs = storage.clock.now();
    this.roster = byName(options.schedules);
    const settings = (): Settings => this.settings;
    const history = new History(new BufferedStore(platform.index, storage));
    const ledger = new Ledger(storage, history, options.segmentBytes);
    const runs = new Runs(storage, processes);
    const shell = new ShellTool(storage, processes, runs, settings);
    const secrets = new Secrets(storage, processes.credentialsDirectory);
    const mcp = new McpTool(
      storage,
      () => this.settings.mcp_servers ?? [],
      (value) => secrets.fill(value),
    );
    const agent = new AgentTool(randomHex);
    const plainTools = { shell, http: httpTool, file: fileTool(storage), noop: noopTool };
    const tools = { ...plainTools, mcp, agent, playbook: new ChildTool(this), ...options.tools };
    const announce: OnDurable = (state, record) => {
      const event = eventOf({ id: state.id, name: nameOf(state) }, record);
      if (event) this.events.emit(event);
      this.mandates.get(state.id)?.changed.emit();
    };
    const journals = new JournalDirectory(storage, announce, options.commitLog);
    ledger.appended.subscribe((entry) => {
      if (entry.kind === 'missed' || entry.kind === 'rejected') this.events.emit(skipEvent(entry));
    });

    const queue = new Queue();
    const pools = new Pools((name) => this.settings.pools?.find((pool) => pool.name === name)?.size ?? 1);
    this.parts = {
      secrets,
      pools,
      storage,
      processes,
      tools,
      settings,
      randomHex,
      journals,
      ledger,
      history,
      runs,
      queue,
      mcp,
      agent,
      evaluations: new Limiter(1),
      isolation: new Isolation(processes),
      playbooks: new Playbooks(storage),
      planner: async () => (await loadPlanning()).planner(this.parts),
    };
    this.mandates = new Mandates(this.parts);
    this.timekeeper = new Timekeeper(this.parts, this.mandates);
    this.retention = new Retention(this.parts, this.mandates, this.timekeeper);
  }

  schedule(name: string): Schedule | undefined {
    return this.roster.get(name);
  }

  schedules(): Schedule[] {
    return [...this.roster.values()];
  }

  /** Reads what is stored. It needs no free space, so that a daemon on a full disk can still say so. */
  async load(): Promise<void> {
    const { ledger, history, storage } = this.parts;
    await ledger.load();
    this.mandates.load((name) => this.roster.get(name)?.admission);
    this.timekeeper.load();

    const position = history.position();
    const nowMs = storage.clock.now();
    const lastSeenMs = Date.parse((position && ledger.segments.entryAt(position.location)?.ts) ?? '');
    const isNews = (history.lastJumpMs() ?? -Infinity) < nowMs - SUSPICIOUS_GAP_MS;
    if (isNews && nowMs - lastSeenMs > SUSPICIOUS_GAP_MS) history.noteJump(nowMs);
  }

  /** Recovery comes first; only then does anything new start. The directory must have been prepared. */
  async start(): Promise<void> {
    const { ledger, runs, journals, queue } = this.parts;
    await Promise.all([ledger.flush(), runs.open(), journals.settle()]);
    await this.mandates.resume();
    queue.setSlots(this.settings.max_running);
    await this.timekeeper.start(this.schedules());
    void this.retention.run();
    if (this.phase === 'recovering') this.phase = 'running';
  }

  setSettings(settings: Settings): void {
    this.settings = settings;
    if (this.phase === 'running') this.parts.queue.setSlots(settings.max_running);
    this.parts.pools.admitWaiting();
    this.retention.wake();
  }

  async setSchedules(schedules: readonly Schedule[]): Promise<void> {
    await this.timekeeper.setSchedules(schedules);
    this.roster = byName(schedules);
  }

  /** Fires and starts no further mandate, and resolves when those that are running have finished or are held. */
  async drain(): Promise<void> {
    const { queue } = this.parts;
    this.phase = 'stopping';
    queue.setSlots(0);
    this.retention.stop();
    await this.timekeeper.stop();
    await this.until(() => queue.running === 0);
  }

  /** Starts no further step, and resolves when only commands, which outlive the daemon, are still at work. */
  async stop(): Promise<void> {
    const { mandates, parts } = this;
    const drivers = (): Runner[] =>
      [...mandates.all()].map(({ driver }) => driver).filter((driver) => driver instanceof Runner);
    this.phase = 'stopping';
    parts.queue.setSlots(0);
    this.retention.stop();
    for (const driver of drivers()) driver.halt();
    await this.timekeeper.stop();
    await this.until(() => drivers().every(({ fragileSteps }) => fragileSteps === 0));
    await Promise.all(drivers().map(({ journal }) => journal.flush()));
    await this.until(() => mandates.inTransit === 0);
    await Promise.all([parts.ledger.flush(), parts.journals.settle()]);
    parts.history.tryFlush();
  }

  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) await sleep(this.parts.storage.clock, SETTLE_POLL_MS);
  }
}

function byName(schedules: readonly Schedule[]): Map<string, Schedule> {
  return new Map(schedules.map((schedule) => [schedule.name, schedule]));
}
