import type { Context } from '../context.js';
import { mandateLines } from '../output/mandate.js';
import { subcommand } from '../program.js';

export function show(context: Context): void {
  subcommand(
    context.program,
    'show <id>',
    'show one mandate, step by step',
    'kairos show nightly-backup-20261220T013000Z',
  ).action(async (id: string) => context.print(await context.call('show', { id }), mandateLines));
}
