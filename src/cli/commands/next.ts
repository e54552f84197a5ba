import type { NextQuery } from '../../api/next.js';
import { invalid } from '../../base/errors.js';
import { didYouMean } from '../../base/suggest.js';
import { quote } from '../../base/text.js';
import type { Schedule } from '../../mandate/definition.js';
import type { Context } from '../context.js';
import { subcommand, wholeNumber } from '../program.js';

const CRON_LIKE = /^\s*(@|[\d*?H][^\s]*\s|$)/;

export function next(context: Context): void {
  subcommand(
    context.program,
    'next <cron-or-name>',
    'list the next occurrences of a cron line or a schedule; needs no daemon',
    'kairos next "30 2 * * mon-fri" --timezone Europe/Berlin',
    'kairos next nightly-backup --count 10',
  )
    .option('--timezone <zone>', "an IANA name (default: the schedule's, or UTC)")
    .option('--from <time>', 'list those strictly after this time (default: now)')
    .option('--count <count>', 'how many', wholeNumber, 5)
    .action(async (typed: string, query: NextQuery) => {
      const { nextOccurrences } = await import('../../api/next.js');
      const { timing, occurrences } = nextOccurrences(await subjectOf(context, typed), query, Date.now());
      const people = context.json ? undefined : await import('../output/occurrences.js');
      context.print(occurrences, () => people?.occurrenceLines(timing, occurrences) ?? []);
    });
}

/** A schedule of that name if there is one, and otherwise a cron line. */
async function subjectOf(context: Context, typed: string): Promise<string | Schedule> {
  if (CRON_LIKE.test(typed) && /^\s*@|\*/.test(typed)) return typed;
  const { checkFile } = await import('../../config/check.js');
  const { value: entries = [], problems } = await checkFile('schedules', context.layout.schedules);
  const entry = entries.find(({ name }) => name === typed && name !== '');
  if (entry && 'error' in entry) throw invalid(entry.error);
  if (entry) return entry;
  if (CRON_LIKE.test(typed)) return typed;
  const unreadable = entries.length === 0 && problems[0] && ` (${problems[0].file}: ${problems[0].message})`;
  const advice = didYouMean(
    typed,
    entries.map(({ name }) => name),
  );
  throw invalid(
    `${quote(typed)} is neither a cron line nor the name of a schedule${unreadable || ''}.${advice}`,
  );
}
