import { randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import type { Host } from '../api/host.js';
import { invalid, Refusal } from '../base/errors.js';
import { timestamp } from '../base/instant.js';
import { plural } from '../base/text.js';
import { LiveConfig } from '../config/live-config.js';
import { formatProblem } from '../config/problem.js';
import { Controls } from '../engine/controls.js';
import { Engine } from '../engine/engine.js';
import { currentUser } from '../platform/accounts.js';
import { sleep, systemClock as clock } from '../platform/clock.js';
import { systemDisk as disk } from '../platform/disk.js';
import { LmdbStore } from '../platform/lmdb-store.js';
import type { Platform } from '../platform/platform.js';
import { systemProcesses } from '../platform/processes.js';
import { VERSION } from '../platform/version.js';
import { listen } from '../rpc/server.js';
import { prepareDirectory } from '../storage/format.js';
import type { Layout } from '../storage/layout.js';
import { Storage } from '../storage/storage.js';
import { checkDirectory } from './directory.js';
import { lockDirectory } from './lock.js';
import { createLog, logEvent } from './log.js';
import { Reloader } from './reloader.js';
import type { SignalHandlers } from './signals.js';

// How long a stop waits for steps that cannot outlive the daemon, such as an HTTP call.
const STOP_PATIENCE_MS = 3000;
// Lets the last replies and log lines leave.
const PARTING_MS = 20;

/** Wires the engine to this process: its lock, config files, socket, log and signals. */
export class Daemon implements Host {
  readonly startedAt = timestamp(clock.now());
  readonly engine: Engine;
  readonly controls: Controls;
  private readonly reloader: Reloader;
  private stopping: 'draining' | 'now' | undefined;

  private constructor(
    platform: Platform,
    private readonly storage: Storage,
    readonly config: LiveConfig,
    private readonly log: Logger,
  ) {
    const { settings, schedules } = config;
    this.engine = new Engine(platform, storage, {
      settings: settings.value,
      schedules: schedules.value.schedules,
    });
    this.controls = new Controls(this.engine);
    this.reloader = new Reloader(this.engine, config, () => this.applySettings());
    this.engine.events.subscribe((event) => logEvent(log, event));
  }

  /** Resolves when the daemon is serving. */
  static async start(layout: Layout, signals: SignalHandlers): Promise<Daemon> {
    checkDirectory(layout);
    await lockDirectory(layout);
    const log = createLog();
    const randomHex = (digits: number): string => randomBytes(digits / 2).toString('hex');
    const platform = {
      clock,
      disk,
      log,
      randomHex,
      processes: systemProcesses(),
      index: new LmdbStore(layout.index),
    };
    const storage = new Storage(platform, layout);

    const config = new LiveConfig(storage);
    await Promise.all([config.settings, config.schedules].map((file) => file.read({ patient: true })));
    // With no good version to fall back on, running on the defaults could do what the user meant to forbid.
    if (config.settings.hash === undefined)
      throw invalid(config.settings.problems.map(formatProblem).join('\n'));

    const daemon = new Daemon(platform, storage, config, log);
    await daemon.serve();
    signals.stop = () => daemon.stop({ drain: false });
    signals.reload = () => void daemon.reload('SIGHUP');
    return daemon;
  }

  reload(by: string): Promise<void> {
    return this.reloader.reload(by);
  }

  stop({ drain }: { drain: boolean }): void {
    if (this.stopping === 'now' || (this.stopping && drain)) return;
    this.stopping = drain ? 'draining' : 'now';
    this.log.info(
      {},
      drain ? 'draining: waiting for running mandates' : 'stopping: running commands carry on',
    );
    if (drain) void this.engine.drain().then(() => this.stop({ drain: false }));
    else void this.exit();
  }

  private async serve(): Promise<void> {
    const { engine, config, storage, log } = this;
    this.applySettings();
    this.reloader.logProblems(config.settings);
    this.reloader.logProblems(config.schedules);
    await engine.load();
    // If the disk holds recovery up, listen all the same, so that `status` can say why.
    await storage.health.orRefuse(this.recover()).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
    await storage.health.persist(() => listen(this, currentUser()));
    const schedules = plural(config.schedules.value.schedules.length, 'schedule');
    log.info({ version: VERSION, data_dir: storage.layout.root }, `ready, with ${schedules}`);
  }

  private async recover(): Promise<void> {
    const { engine, config, storage } = this;
    await prepareDirectory(storage);
    await Promise.all([config.settings.save(), config.schedules.save()]);
    await engine.start();
    await this.reloader.start();
  }

  private applySettings(): void {
    const settings = this.config.settings.value;
    this.log.level = settings.log_level;
    this.engine.setSettings(settings);
  }

  private async exit(): Promise<void> {
    await Promise.race([this.engine.stop(), sleep(clock, STOP_PATIENCE_MS)]);
    disk.remove(this.storage.layout.socket);
    this.log.info({}, 'stopped');
    await sleep(clock, PARTING_MS);
    process.exit(0);
  }
}
