import { invalid } from '../base/errors.js';
import { decodeText, positionIn } from './decode.js';
import { formatProblem, Unreadable } from './problem.js';

const BLANK = /[ \t]*(?:#.*)?(?:\n|$)/y;
const ASSIGNMENT =
  /[ \t]*(?:export[ \t]+)?([A-Za-z_]\w*)[ \t]*=[ \t]*(?:(?:'([^']*)'|"((?:[^"\\]|\\[^])*)")[ \t]*(?:#.*)?|(?![ \t'"])(.*))(?:\n|$)/y;

/**
 * NAME=value lines. An unquoted value runs to the end of its line, # included, because passwords hold #.
 * Node's own parser passes over bad lines in silence. A refusal never shows the line, which may be secret.
 */
export function parseEnvFile(file: string, bytes: Buffer): Map<string, string> {
  const values = new Map<string, string>();
  try {
    const text = decodeText(bytes);
    for (let offset = 0; offset < text.length;) {
      BLANK.lastIndex = ASSIGNMENT.lastIndex = offset;
      const [line, name, single, double, bare] = BLANK.exec(text) ?? ASSIGNMENT.exec(text) ?? [];
      if (!line) {
        throw new Unreadable([
          { ...positionIn(text, offset), message: 'expected NAME=value, with any quote closed' },
        ]);
      }
      const unescaped = double?.replace(/\\([n"\\$])/g, (_, escaped: string) =>
        escaped === 'n' ? '\n' : escaped,
      );
      if (name) values.set(name, single ?? unescaped ?? bare?.trimEnd() ?? '');
      offset += line.length;
    }
  } catch (error) {
    throw error instanceof Unreadable ? invalid(error.in(file).map(formatProblem).join('\n')) : error;
  }
  return values;
}
