import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { lockHolder } from '../daemon/lock.js';
import type { SignalHandlers } from '../daemon/signals.js';
import { Client } from '../rpc/client.js';
import type { Layout } from '../storage/layout.js';
import { chosenLayout } from './data-dir.js';
import { createProgram, runProgram, subcommand } from './program.js';

async function askToStop(layout: Layout, drain: boolean | undefined): Promise<number> {
  try {
    const client = await Client.connect(layout);
    const { pid } = await client.call('stop', { drain });
    await client.closed();
    return pid;
  } catch (error) {
    // It may be recovering, or its socket may have been removed.
    const holder = lockHolder(layout);
    if (drain || !holder?.visible) throw error;
    process.kill(holder.pid, 'SIGTERM');
    return holder.pid;
  }
}

export async function main(signals: SignalHandlers): Promise<void> {
  const program = createProgram('kairosd', 'The Kairos daemon.', 'kairosd start --detach', 'kairosd stop');
  const layout = (): Layout => chosenLayout(program.opts<{ dataDir?: string }>().dataDir);

  subcommand(
    program,
    'start',
    'run the daemon, in the foreground',
    'kairosd start --data-dir /srv/app/.kairos',
  )
    .option('--detach', 'run it in the background, logging to kairosd.log in the data directory')
    .action(async ({ detach }: { detach?: boolean }) => {
      const { announceReady, startDetached } = await import('../daemon/detach.js');
      if (detach) {
        console.log(
          `kairosd is running, pid ${await startDetached(layout())}. Its log: ${layout().daemonLog}`,
        );
        return;
      }
      // On a large machine V8 would let garbage grow to several times what is in use.
      setFlagsFromString('--heap-growing-percent=50');
      const { Daemon } = await import('../daemon/daemon.js');
      await Daemon.start(layout(), signals);
      announceReady();
    });

  subcommand(
    program,
    'stop',
    'stop the daemon; running commands carry on, and the next daemon takes them over',
    'kairosd stop --drain',
  )
    .option('--drain', 'first wait for the mandates that are running')
    .action(async ({ drain }: { drain?: boolean }) => {
      const pid = await askToStop(layout(), drain);
      for (let holder; (holder = lockHolder(layout()))?.visible && holder.pid === pid;) await sleep(10);
      console.log(`kairosd, pid ${pid}, has stopped.`);
    });

  await runProgram(program);
  // A daemon that failed part of the way up may have left timers behind.
  if (process.exitCode) process.exit();
}
