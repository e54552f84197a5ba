import { execFile } from 'node:child_process';
import type { Log } from '../platform/platform.js';

/** Node cannot send a Unix datagram, so systemd's own helper does. That is why the units have NotifyAccess=all. */
export function notifyServiceManager(log: Log, state: string): void {
  if (!process.env.NOTIFY_SOCKET) return;
  const env = { ...process.env, PATH: `${process.env.PATH ?? ''}:/usr/bin:/bin` };
  execFile('systemd-notify', [state], { env, timeout: 10_000 }, (error) => {
    if (error) log.warn({ error: error.message }, `could not tell systemd ${state}`);
  });
}

/** From here on, an event loop that stops turning is noticed by the watchdog. */
export function reportReady(log: Log): void {
  notifyServiceManager(log, 'READY=1');
  const { WATCHDOG_USEC, WATCHDOG_PID = String(process.pid) } = process.env;
  const periodMs = Number(WATCHDOG_USEC) / 1000;
  if (periodMs > 0 && WATCHDOG_PID === String(process.pid)) {
    setInterval(() => notifyServiceManager(log, 'WATCHDOG=1'), periodMs / 3);
  }
}
