import type { Context } from '../context.js';
import { mandateLines } from '../output/mandate.js';
import { subcommand } from '../program.js';

export function cancel(context: Context): void {
  subcommand(
    context.program,
    'cancel <id>',
    'stop a mandate and its processes',
    'kairos cancel nightly-backup-20261220T013000Z',
  ).action(async (id: string) => {
    const mandate = await context.call('cancel', { id });
    context.print(mandate, mandateLines);
    context.failUnless(mandate.status !== 'needs_review');
  });
}
