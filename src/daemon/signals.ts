// By default these would end the process, and SIGUSR1 would open Node's debugger on a port.
const IGNORED = [
  'SIGUSR1',
  'SIGUSR2',
  'SIGALRM',
  'SIGVTALRM',
  'SIGIO',
  'SIGPWR',
  'SIGXFSZ',
  'SIGPIPE',
] as const;
const STOPPING = ['SIGTERM', 'SIGINT', 'SIGQUIT'] as const;

export interface SignalHandlers {
  stop: () => void;
  reload: () => void;
}

/** Call this before anything slow. Until the handlers are replaced, a stop is an immediate exit, which is safe. */
export function catchSignals(): SignalHandlers {
  const handlers: SignalHandlers = { stop: () => process.exit(0), reload: () => undefined };
  for (const signal of IGNORED) process.on(signal, () => undefined);
  for (const signal of STOPPING) process.on(signal, () => handlers.stop());
  process.on('SIGHUP', () => handlers.reload());
  return handlers;
}
