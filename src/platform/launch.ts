import { spawn } from 'node:child_process';
import { once } from 'node:events';

export interface Launch {
  args: string[];
  env: Record<string, string>;
  cwd: string;
}

/** What the launcher's process says of each launch. */
export type LaunchNews = { id: number } & (
  { event: 'spawn' | 'exit' } | { event: 'error'; code: string | undefined; message: string }
);

/** Starts `/bin/sh` in a session of its own. */
export async function launchShell({ args, env, cwd }: Launch, onExit: () => void): Promise<void> {
  const child = spawn('/bin/sh', args, { env, cwd, detached: true, stdio: 'ignore' });
  child.once('exit', onExit).unref();
  await once(child, 'spawn');
}
