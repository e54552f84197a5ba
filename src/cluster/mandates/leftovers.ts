import { stopLeftovers } from '../../engine/closing.js';
import type { Parts } from '../../engine/parts.js';
import type { MandateView } from '../../mandate/view.js';

const NEVER = new AbortController().signal;

/** For a mandate that another node has finished: clears up what it left on this one. Only a cancel stops a command. */
export async function clearLeftovers(parts: Parts, { id, status, steps }: MandateView): Promise<void> {
  const { runs, storage } = parts;
  const cancelled = steps
    .filter((step) => [status, step.status].includes('cancelled'))
    .map((step) => step.id);
  if (cancelled.length > 0) await stopLeftovers(parts, id, cancelled);
  const commands = await storage.health.persist(() => runs.liveCommands(id));
  await Promise.all(commands.map((command) => command.untilEnd(NEVER, 0)));
  await storage.health.persist(() => runs.tidy(id));
}
