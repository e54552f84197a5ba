import type { ParamsOf } from '../../api/operations.js';
import { invalid } from '../../base/errors.js';
import { quote } from '../../base/text.js';
import { decodeText } from '../../config/decode.js';
import { formatProblem, Unreadable } from '../../config/problem.js';
import { readUserFile } from '../../config/read-file.js';
import type { Context } from '../context.js';
import { repeatable, subcommand } from '../program.js';
import { submit } from '../submit.js';

interface Flags {
  file?: string;
  key?: string;
  input?: string[];
  wait?: boolean;
}

export function enqueue(context: Context): void {
  subcommand(
    context.program,
    'enqueue [name...]',
    'run a schedule now, a mandate from a file, or one command',
    'kairos enqueue nightly-backup --wait',
    'kairos enqueue --file report.yml --input day=2026-12-20 --key report-2026-12-20',
    'kairos enqueue --wait -- rsync -a data/ backup/',
  )
    .usage('[options] <name> | --file <path> | -- <command...>')
    .option('--file <path>', 'a mandate in YAML or JSON; - reads standard input')
    .option('--key <key>', 'the same key gives the same mandate, so repeating the command is safe')
    .option('--input <key=value>', 'a value for ${{ input.key }}; repeat for more', repeatable)
    .option('--wait', 'show progress, and exit 0 only if it succeeds')
    .action(async (words: string[], { file, key, input, wait }: Flags) => {
      const params = {
        ...workOf(words, file),
        key,
        input: input && Object.fromEntries(input.map(splitPair)),
      };
      await submit(context, wait, (client) => client.call('enqueue', params));
    });
}

function workOf(words: string[], file: string | undefined): ParamsOf<'enqueue'> {
  const dashes = process.argv.indexOf('--');
  const commandWords = dashes === -1 ? 0 : process.argv.length - dashes - 1;
  if (file !== undefined && words.length === 0) return { file: { name: file, text: readText(file) } };
  if (file === undefined && commandWords > 0 && commandWords === words.length) return { argv: words };
  if (file === undefined && words.length === 1) return { name: words[0] };
  throw invalid("give one of: a schedule's name, --file <path>, or -- followed by a command");
}

function readText(path: string): string {
  try {
    return decodeText(readUserFile(path, { allowPipe: true }));
  } catch (error) {
    throw error instanceof Unreadable ? invalid(error.in(path).map(formatProblem).join('\n')) : error;
  }
}

function splitPair(pair: string): [string, string] {
  const equals = pair.indexOf('=');
  if (equals < 1) throw invalid(`--input cannot be ${quote(pair)}. Write key=value`);
  return [pair.slice(0, equals), pair.slice(equals + 1)];
}
